// Package short makes long tests smaller under -short, which `make test` passes.
// `make long` runs them whole.
package short

import "testing"

// Pick returns full, or under -short, small.
func Pick[T any](full, small T) T {
	if testing.Short() {
		return small
	}
	return full
}

// Sample returns all the cases, or under -short the named ones. A name that is not
// among them fails the test, so that renaming a case cannot empty a sample.
func Sample[Case any](t testing.TB, cases map[string]Case, names ...string) map[string]Case {
	t.Helper()
	sample := map[string]Case{}
	for _, name := range names {
		c, ok := cases[name]
		if !ok {
			t.Fatalf("the sample names %q, which is not a case", name)
		}
		sample[name] = c
	}
	return Pick(cases, sample)
}

// Skip leaves out, under -short, a test that would show nothing if it were smaller.
func Skip(t testing.TB, why string) {
	t.Helper()
	if testing.Short() {
		t.Skip("left to make long:", why)
	}
}
