package simcli

import (
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/base/process"
)

const (
	tiny  = "sim --nodes 4 --tps 50 --warmup 0s --duration 1s "
	lossy = tiny + "--loss 0.1 --loss-from 250ms --loss-for 500ms "
)

func execute(t *testing.T, line string, more ...string) (string, error) {
	t.Helper()
	var out strings.Builder
	root := &cobra.Command{SilenceUsage: true, SilenceErrors: true}
	root.AddCommand(Commands()...)
	root.SetArgs(append(strings.Fields(line), more...))
	root.SetOut(&out)
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheReportHasItsKeys(t *testing.T) {
	out, err := execute(t, tiny+"--json --censors 0.25 --censored 0.1 --validation-time 1ms --spies 0.25 --urgent 0.1 --uplink 1000000", "--transactions", file(t, "01\n"+strings.Repeat("ab", 500)))
	var keys map[string]json.RawMessage
	if err != nil || json.Unmarshal([]byte(out), &keys) != nil {
		t.Fatal(out, err)
	}
	for key := range strings.FieldsSeq(`transactions delivery wrong duplicates latency_mean_s latency_p95_node_s latency_p99_s
		codewords_per_fragment overhead wire_overhead censored_delivery censored_latency_mean_s trace_hash
		validator_calls busiest_upload wrongly_punished urgent_delivery urgent_latency_mean_s urgent_latency_p99_s goodput spy_recall`) {
		if keys[key] == nil {
			t.Errorf("%s is missing from %s", key, out)
		}
	}
}

func TestUnbatchedFloodingTakesTheFilesDelay(t *testing.T) {
	out, err := execute(t, tiny+"--nodes 2 --scheme flood --set batchinterval=0s", "--delays", file(t, "0,1,123"))
	if err != nil || !strings.Contains(strings.Join(strings.Fields(out), " "), "latency, mean 123.0 ms") {
		t.Fatal(out, err)
	}
}

func TestThePlotHasAPointForEachInterval(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rate.svg")
	out, err := execute(t, lossy+"--series 250ms --json", "--plot", path)
	if err != nil || strings.Count(out, `"net_rate"`) != 4 {
		t.Fatal(out, err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var picture struct {
		Line struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(data, &picture); err != nil {
		t.Fatal(err)
	}
	if len(strings.Fields(picture.Line.Points)) != 4 || !slices.Contains(picture.Texts, "10% packet loss") {
		t.Errorf("%s", data)
	}
}

func TestWrongUsage(t *testing.T) {
	const plotted = tiny + "--series 1s --plot x "
	for line, want := range map[string]string{
		tiny + "--degree 4":                      "degree is 4",
		tiny + "--profile fast":                  `profile "fast"`,
		tiny + "--tps NaN":                       "tps is NaN",
		tiny + "--step 5":                        `step "5"`,
		tiny + "--set Speed=1":                   "use one of FragmentSize",
		tiny + "--set Sweep=maybe":               "true or false",
		tiny + "--set Namings=-1":                "not negative",
		tiny + "--set CodingWindow=0":            "coding window is 0",
		tiny + "--thin 0.5":                      "without --uplink",
		tiny + "--flap 1s":                       "without --turncoats",
		tiny + "--faulty rude":                   `"rude" is not known`,
		tiny + "--faulty-share 0.5":              "without --faulty",
		tiny + "--faulty flooding --scheme geth": "cannot run under geth",
		tiny + "--uplink -1":                     "uplink is -1",
		tiny + "--max-upload 5":                  "upload cap is 5",
		tiny + "--size 0":                        "size is 0",
		tiny + "--size 9 --transactions x":       "not both",
		tiny + "--entries 4":                     "entries is 4",
		tiny + "--urgent 2":                      "urgent is 2",
		tiny + "--loss-burst 1s":                 "without --loss",
		tiny + "--loss-for 1s":                   "without --loss",
		tiny + "--loss-from 1s":                  "without --loss-for",
		lossy + "--loss-for 2s":                  "loss-for is 2s",
		lossy + "--loss-for 0s":                  "loss-for above 0",
		lossy + "--loss-from -1s":                "loss-from is -1s",
		tiny + "--plot x":                        "without --series",
		plotted + "--scheme flood":               "only the coded scheme",
		plotted + "--profile paper":              "with routing",
		tiny + "--spammers 2":                    "without --spam-tps",
		tiny + "--spammers 0 --spam-tps 5":       "at least one spammer",
		tiny + "--origins 5":                     "origins is 5",
		tiny + "--named":                         "without --chain",
		tiny + "--chain -1":                      "chain is -1",
		tiny + "--turncoats 0.75":                "leave 1 of 4",
		tiny + "--churn 0.1 --join-at 1s":        "under churn",
		"overload --only dog":                    `scheme "dog"`,
		"overload --uplink 0":                    "uplink is 0",
		"overload --loads 0":                     "no load",
		"targets --seeds 0":                      "seeds is 0",
		"targets --only routing/ba":              `case "routing/ba"`,
		tiny + "extra":                           "extra",
		"evaluate --size huge":                   `size "huge"`,
		"evaluate --only everything":             `experiment "everything"`,
		"targets --only everything":              `case "everything"`,
		"targets --only sizes":                   "needs --transactions",
		"targets --set FragmentSize=1":           "fragment size is 1",
	} {
		if _, err := execute(t, line); !process.IsUsage(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want wrong usage with %s", line, err, want)
		}
	}
}

func TestBadDelayFiles(t *testing.T) {
	for text, want := range map[string]string{"0,1,5\n0,2,soon": "line 2", "0,1,5": "only 2 cities"} {
		if _, err := execute(t, tiny, "--delays", file(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func TestTargetsChooseRowsAndSeeds(t *testing.T) {
	out, err := execute(t, "targets --list --only routing/loss/0.01,routing/loss/0.05,censors/0.5 --seed 7,9")
	lines := strings.Split(strings.TrimSpace(out), "\n")
	const last = "routing/loss/0.05: strokkur sim --nodes 250 --degree 16 --seed 9 --tps 2500 --duration 10s --warmup 5s --validation-time 1ms --loss 0.05 --congestion-control=true"
	if err != nil || len(lines) != 6 || !strings.HasPrefix(lines[0], "censors/0.5: ") || lines[5] != last {
		t.Error(out, err)
	}
}

func TestTargetsFailWhenOneIsMissed(t *testing.T) {
	const line = "targets --nodes 4 --only idle,joiner --warmup 0s --duration 1s"
	if out, err := execute(t, line); err != nil || !strings.Contains(out, "idle: strokkur sim --nodes 4") {
		t.Error(out, err)
	}
	if out, err := execute(t, line+" --set Reconcile=false"); err == nil || !strings.Contains(out, "MISSED") {
		t.Error(out, err)
	}
}
