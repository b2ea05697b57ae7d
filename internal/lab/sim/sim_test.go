package sim

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	testshort "github.com/llmpace/llmpace/internal/lab/short" // short is a load here
)

var draws = flag.Int("draws", 0, "scenarios to draw from each family, for a full sweep")

func run(t *testing.T, sc Scenario, seed uint64) (s Score) {
	synctest.Test(t, func(*testing.T) { s = sc.Run(Pool, seed) })
	return s
}

// sample returns all the cases, or under -short those that are named. Each
// sample is of cases that are cheap under the race detector.
func sample[Case any](t *testing.T, cases []Case, nameOf func(Case) string, names ...string) []Case {
	byName := map[string]Case{}
	for _, c := range cases {
		byName[nameOf(c)] = c
	}
	return testshort.Pick(cases, slices.Collect(maps.Values(testshort.Sample(t, byName, names...))))
}

func scenarioName(sc Scenario) string { return sc.Name }

func TestScenariosMeetTheirTargets(t *testing.T) { meetTargets(t, Scenarios, "input-and-output") }

func TestGateways(t *testing.T) {
	meetTargets(t, Gateways, "nginx-no-burst-503", "nginx-conn-429", "window-10s-silent", "window-60s-ietf", "litellm-rpm-20")
}

func TestEveryday(t *testing.T) {
	meetTargets(t, Everyday, "fan-out", "spikes", "two-processes-small-limit", "one-slot-timeout")
}

func meetTargets(t *testing.T, scenarios []Scenario, sampled ...string) {
	for _, sc := range sample(t, scenarios, scenarioName, sampled...) {
		t.Run(sc.Name, func(t *testing.T) {
			t.Parallel()
			s := run(t, sc, 1)
			t.Log(s)
			assert.True(t, s.Meets(sc.Target), "got %v, want %v", s, sc.Target)
		})
	}
}

// floor is what even the worst case of the sweep must reach.
var floor = Score{Pace: 0.6, Refused: 0.15, Lost: 0.002}

func TestSweep(t *testing.T) {
	for _, f := range sample(t, Families, func(f Family) string { return f.Name }, "told-window", "spikes", "fan-out") {
		t.Run(f.Name, func(t *testing.T) {
			t.Parallel()
			var pace, refused, lost []float64
			for seed := range uint64(max(*draws, 2)) {
				sc := f.Draw(seed)
				if *draws == 0 && sc.Load.Jobs > 6000 {
					continue
				}
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					s := run(t, sc, seed)
					t.Log(s, " ", sc.Name)
					assert.True(t, s.Meets(floor), "got %v, want %v", s, floor)
					pace, refused, lost = append(pace, 100*s.Pace), append(refused, 100*s.Refused), append(lost, 100*s.Lost)
				})
			}
			if n := len(pace); *draws > 0 && n > 0 {
				slices.Sort(pace)
				slices.Sort(refused)
				fmt.Printf("| %s | %.1f | %.1f | %.2f | %.2f | %.2f |\n", f.Name, pace[n/2], pace[0], refused[n/2], refused[n-1], slices.Max(lost))
			}
		})
	}
}
