package sdk_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"cloud.google.com/go/auth"
	"cloud.google.com/go/auth/httptransport"
	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// A signer signs each request for one region of Bedrock.
type signer struct {
	region string
	creds  aws.CredentialsProvider
	next   http.RoundTripper
}

func (s signer) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.Header.Del("X-Amz-Security-Token") // the caller's, if the SDK signed it too
	hash := sha256.New()
	if req.Body != nil {
		body, err := io.ReadAll(io.TeeReader(req.Body, hash))
		req.Body.Close()
		if err != nil {
			return nil, err
		}
		req.Body = io.NopCloser(bytes.NewReader(body))
	}
	creds, err := s.creds.Retrieve(req.Context())
	if err != nil {
		return nil, err
	}
	err = v4.NewSigner().SignHTTP(req.Context(), creds, req, fmt.Sprintf("%x", hash.Sum(nil)), "bedrock", s.region, time.Now())
	if err != nil {
		return nil, err
	}
	return s.next.RoundTrip(req)
}

const (
	eastURL = "https://bedrock-runtime.us-east-1.amazonaws.com"
	westURL = "https://bedrock-runtime.us-west-2.amazonaws.com"

	claude  = "anthropic.claude-haiku-4-5-20251001-v1:0"
	profile = "arn:aws:bedrock:us-west-2:123456789012:application-inference-profile/abc"
)

// twoRegions serves claude in the east under its own name, and in the west under that of a profile.
func twoRegions(t *testing.T, inEast, inWest *fake.Provider) http.RoundTripper {
	region := func(name, model string, provider *fake.Provider) http.Handler {
		return routes(map[string]http.Handler{"/model/{model}/{operation}": strict(bedrockMock(name)(provider), func(r *http.Request) bool {
			return r.PathValue("model") == model
		})})
	}
	return inMemory(t, routes(map[string]http.Handler{
		"bedrock-runtime.us-east-1.amazonaws.com/": region(east, claude, inEast),
		"bedrock-runtime.us-west-2.amazonaws.com/": region(west, profile, inWest),
	}))
}

func TestEndpointsSignAfterTheWait(t *testing.T) {
	const calls = 60
	for name, option := range map[string]func(*bedrockruntime.Options){
		"an unsigned call": func(o *bedrockruntime.Options) { o.AuthSchemePreference = []string{"noAuth"} },
		"a call that the SDK signed": func(o *bedrockruntime.Options) {
			o.Credentials = static(aws.Credentials{AccessKeyID: "other", SecretAccessKey: "other", SessionToken: "other"})
		},
	} {
		for _, stream := range []bool{false, true} {
			inFakeTime(t, fmt.Sprint(name, "/stream=", stream), func(t *testing.T) {
				start := time.Now()
				inEast := fake.New(fake.Config{FirstToken: time.Second})
				inWest := fake.New(fake.Config{FirstToken: time.Second, Fault: once(http.StatusTooManyRequests)})
				creds := static(awsKey)
				base := twoRegions(t, inEast, inWest)
				p := newPool(t, pool.Config{RPM: 2, Endpoints: []pool.Endpoint{
					{BaseURL: eastURL, Transport: signer{"us-east-1", creds, base}},
					{BaseURL: westURL, Transport: signer{"us-west-2", creds, base}, Models: map[string]pool.Model{claude: {Name: profile}}},
				}})
				assertAnswered(t, calls, func() (string, error) {
					sdk := newBedrock(p.Client(), eastURL, option) // the streams of one client race inside smithy-go
					return converse(t.Context(), sdk, claude, stream)
				})
				s := p.Stats()
				assert.Greater(t, time.Since(start), 2*signatureLife)
				assert.EqualValues(t, calls, s.Total, "the SDK retried none")
				assert.EqualValues(t, 1, s.Retries, "no signature was refused")
				assert.InDelta(t, calls/2, inWest.Counts().Answered, 3)
			})
		}
	}
}

func TestASignedCallMovesOnlyWhereItIsSignedAnew(t *testing.T) {
	for name, signs := range map[string]bool{"with a Transport": true, "without": false} {
		inFakeTime(t, name, func(t *testing.T) {
			base := twoRegions(t, fake.New(fake.Config{Fault: always(http.StatusServiceUnavailable)}), fake.New(fake.Config{}))
			spare := pool.Endpoint{Name: "west", BaseURL: westURL, Models: map[string]pool.Model{claude: {Name: profile}}}
			if signs {
				spare.Transport = signer{west, static(awsKey), base}
			}
			p := newPool(t, pool.Config{Endpoints: []pool.Endpoint{{BaseURL: eastURL}, spare}, Routing: pool.Fallback, Transport: base})
			_, err := converse(t.Context(), newBedrock(p.Client(), eastURL), claude, false)
			if signs {
				assert.NoError(t, err)
				return
			}
			assert.ErrorContains(t, err, "ServiceUnavailableException")
			for _, l := range p.Stats().Lanes {
				assert.False(t, l.Lane.Endpoint == "west" && l.Total > 0, "it was sent west")
			}
		})
	}
}

func TestAnEndpointsTokenRotatesWhileCallsWait(t *testing.T) {
	const calls = 150 // at one a minute, they outlast two tokens
	synctest.Test(t, func(t *testing.T) {
		creds := googleCredentials(func() *auth.Token {
			expiry := time.Now().Add(time.Hour)
			return &auth.Token{Value: expiry.Format(time.RFC3339), Expiry: expiry}
		})
		base := inMemory(t, strict(vertexMock(fake.New(fake.Config{})), func(r *http.Request) bool {
			expiry, _ := time.Parse(time.RFC3339, bearer(r))
			return time.Now().Before(expiry)
		}))
		authorized := &http.Client{Transport: base}
		err := httptransport.AddAuthorizationMiddleware(authorized, creds)
		require.NoError(t, err)
		p := newPool(t, pool.Config{RPM: 1, Endpoints: []pool.Endpoint{
			{BaseURL: "https://us-central1-aiplatform.googleapis.com", Transport: authorized.Transport},
		}})
		sdk, err := newVertex(t.Context(), p.Client(), "")
		require.NoError(t, err)
		assertAnswered(t, calls, func() (string, error) { return generate(t.Context(), sdk, false) })
		s := p.Stats()
		assert.Zero(t, s.Retries)
		assert.Equal(t, 1, len(s.Lanes))
	})
}
