package sim

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

var draws = flag.Int("draws", 0, "scenarios to draw from each family, for a full sweep")

func run(t *testing.T, sc Scenario, seed uint64) (s Score) {
	synctest.Test(t, func(*testing.T) { s = sc.Run(Pool, seed) })
	return s
}

func TestScenariosMeetTheirTargets(t *testing.T) { meetTargets(t, Scenarios) }
func TestGateways(t *testing.T)                  { meetTargets(t, Gateways) }
func TestEveryday(t *testing.T)                  { meetTargets(t, Everyday) }

func meetTargets(t *testing.T, scenarios []Scenario) {
	for _, sc := range scenarios {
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
	for _, f := range Families {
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
