package origin_test

import (
	"fmt"
	"net/url"

	"github.com/llmpace/llmpace/internal/origin"
)

// Compare origins with == before a key follows a call to another URL.
func Example() {
	base, _ := url.Parse("https://api.example.test/v1")
	same, _ := url.Parse("https://API.example.test:443/v1/chat/completions")
	other, _ := url.Parse("https://api.example.test:8443/v1")

	fmt.Println(origin.Of(same), origin.Of(same) == origin.Of(base))
	fmt.Println(origin.Of(other), origin.Of(other) == origin.Of(base))
	// Output:
	// api.example.test true
	// api.example.test:8443 false
}
