package main

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
)

// modelCommand runs a command line, expects the given exit code, and returns
// standard output on success and standard error otherwise.
func modelCommand(t *testing.T, wantCode int, line string, more ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	if code := run(t.Context(), append(strings.Fields(line), more...), &stdout, &stderr); code != wantCode {
		t.Fatalf("%s: exit code %d, want %d: %s", line, code, wantCode, &stderr)
	}
	if wantCode != 0 {
		return stderr.String()
	}
	return stdout.String()
}

func TestEstimateJSON(t *testing.T) {
	var got struct {
		Mu, Sigma float64
		Depth     int
		F         []float64
		FPrime    [][]float64 `json:"f_prime"`
		PTH       [][]float64 `json:"p_t_h"`
		PT        []float64   `json:"p_t"`
		TreeDepth float64     `json:"tree_depth"`
	}
	if err := json.Unmarshal([]byte(modelCommand(t, 0, "estimate --nodes 10000 --degree 8 --json")), &got); err != nil {
		t.Fatal(err)
	}
	if got.Depth != 5 || len(got.F) != 6 || len(got.FPrime) != 6 || len(got.PTH) != 5 || len(got.PT) != 5 ||
		math.Abs(got.Mu-3.586)+math.Abs(got.Sigma-0.615)+math.Abs(got.TreeDepth-4.123) > 0.001 {
		t.Errorf("got %+v", got)
	}
}

func TestEstimateSaysWhatIsUndefined(t *testing.T) {
	const line = "estimate --nodes 20 --degree 8"
	if text := modelCommand(t, 0, line); !strings.Contains(text, "more spies (3) than there are (1)") {
		t.Errorf("got:\n%s", text)
	}
	if text := modelCommand(t, 0, line, "--json"); !strings.Contains(text, `"tree_depth": null`) {
		t.Errorf("got:\n%s", text)
	}
}

func TestEstimateRefusesBadFlags(t *testing.T) {
	for flags, cause := range map[string]string{
		"--nodes 100":                        "required",
		"--nodes 1 --degree 8":               "nodes must",
		"--nodes 100 --degree 0":             "degree must",
		"--nodes 100 --degree 8 --eta 0":     "eta must",
		"--nodes 100 --degree 8 --spies 5":   "--spies",
		"--nodes 100 --degree 8 --spies NaN": "--spies",
	} {
		if message := modelCommand(t, exitUsage, "estimate "+flags); !strings.Contains(message, cause) {
			t.Errorf("%s: got %q, want %q", flags, message, cause)
		}
	}
}
