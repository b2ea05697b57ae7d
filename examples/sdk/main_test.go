package sdk_test

import (
	"log"
	"testing"

	"github.com/llmpace/llmpace/examples/sdk/internal/sealed"
)

func TestMain(m *testing.M) {
	if err := sealed.Run(m.Run); err != nil {
		log.Fatal(err)
	}
}
