package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/process"
)

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func loadWith(t *testing.T, file string, args ...string) (*Settings, error) {
	t.Helper()
	flags := Flags()
	if err := flags.Parse(append(args, "--config", write(t, file))); err != nil {
		t.Fatal(err)
	}
	return Load(flags)
}

func mustLoad(t *testing.T, file string, args ...string) *Settings {
	t.Helper()
	s, err := loadWith(t, file, args...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestFlagsOverrideTheEnvironmentWhichOverridesTheFile(t *testing.T) {
	t.Setenv("STROKKUR_NETWORK", "environment")
	t.Setenv("STROKKUR_MAX_LINKS", "20")
	t.Setenv("STROKKUR_PEER", "localhost:1, [::1]:2")
	t.Setenv("STROKKUR_PORT", "set by something else")
	n := mustLoad(t, "\ufeffnetwork = 'file'\r\nmax-links = 10\nretention = '1m'\noutbox-bytes = '8 MiB'\npeer = ['localhost:3']", "--network", "flag", "--data-dir", "").Node
	if n.Network != "flag" || n.MaxLinks != 20 || n.Retention != time.Minute || n.OutboxBytes != 8<<20 || n.DataDir != "" ||
		!slices.Equal(n.Peers, []string{"localhost:1", "[::1]:2"}) {
		t.Errorf("got %+v", n)
	}
}

func TestAnEmptyVariableClearsASettingButLiftsNoProtection(t *testing.T) {
	for _, name := range []string{"DATA_DIR", "PEER", "DEGREE", "ALLOW", "API_TOKEN", "NETWORK"} {
		t.Setenv("STROKKUR_"+name, "")
	}
	s := mustLoad(t, "data-dir = 'd'\npeer = ['localhost:1']\ndegree = 3\napi-token = 'sixteen-letters-'\nallow = ['"+strings.Repeat("ab", 32)+"']")
	if n := s.Node; n.DataDir != "" || len(n.Peers) != 0 || n.Degree != 3 || len(n.Allow) != 1 || s.API.Token == "" || n.Network == "" {
		t.Errorf("got %+v", s)
	}
}

func TestTheSeedVariableKeepsBothItsMeanings(t *testing.T) {
	for value, want := range map[string]string{"48211": "localhost:1", "localhost:2": "localhost:2"} {
		t.Setenv("STROKKUR_SEED", value)
		if got := mustLoad(t, "seed = ['localhost:1']").Node.Seeds; !slices.Equal(got, []string{want}) {
			t.Errorf("%s: the seeds are %v", value, got)
		}
	}
	t.Setenv("STROKKUR_SEED", "48211")
	if n := mustLoad(t, "").Node; n.Discovery || len(n.Seeds) > 0 {
		t.Errorf("got %+v", n)
	}
}

func TestRoutingIsOnUnlessTurnedOff(t *testing.T) {
	if mustLoad(t, "").Node.DisableRouting || mustLoad(t, "routing = false", "--routing").Node.DisableRouting {
		t.Error("routing is off")
	}
	if !mustLoad(t, "routing = false").Node.DisableRouting || !mustLoad(t, "", "--routing=false").Node.DisableRouting {
		t.Error("routing is on")
	}
}

func TestTheUploadCapAndPrivacyComeFromEverySource(t *testing.T) {
	if n := mustLoad(t, "").Node; n.MaxUpload != 0 || n.Private {
		t.Errorf("by default: %+v", n)
	}
	for text, want := range map[string]int{"950000": 950_000, "1e6": 1e6, "'500kbit'": 500_000, "'2.01 Mbit/s'": 2_010_000, "'1Gbps'": 1e9} {
		if n := mustLoad(t, "private = true\nmax-upload = "+text).Node; n.MaxUpload != want || !n.Private {
			t.Errorf("%s: got %d, and private is %v", text, n.MaxUpload, n.Private)
		}
	}
	t.Setenv("STROKKUR_MAX_UPLOAD", "3Mbit")
	t.Setenv("STROKKUR_PRIVATE", "true")
	if n := mustLoad(t, "max-upload = '1Mbit'").Node; n.MaxUpload != 3e6 || !n.Private {
		t.Errorf("from the environment: %+v", n)
	}
	if n := mustLoad(t, "", "--max-upload", "0", "--private=false").Node; n.MaxUpload != 0 || n.Private {
		t.Errorf("from flags: %+v", n)
	}
}

func TestASidecarKeepsUntilEvictedUnlessItCannotOrIsToldNotTo(t *testing.T) {
	const sidecar = "bitcoin = 'http://localhost:1'\n"
	for file, want := range map[string]bool{"": true, "keep-until-evicted = false": false, "profile = 'paper'": false} {
		if got := mustLoad(t, sidecar+file).Node.KeepUntilEvicted; got != want {
			t.Errorf("with %q, got %v", file, got)
		}
	}
}

func TestKeepUntilEvictedComesFromEverySource(t *testing.T) {
	keeps := func(file string, args ...string) bool { return mustLoad(t, file, args...).Node.KeepUntilEvicted }
	if keeps("") || !keeps("keep-until-evicted = true") || !keeps("", "--keep-until-evicted") {
		t.Error("the default, the file or the flag is wrong")
	}
	t.Setenv("STROKKUR_KEEP_UNTIL_EVICTED", "true")
	if !keeps("keep-until-evicted = false") || keeps("", "--keep-until-evicted=false") {
		t.Error("the variable must override the file, and not the flag")
	}
}

func TestDiscoveryFollowsSeedsUnlessItIsSet(t *testing.T) {
	for args, want := range map[string]bool{"": false, "--peer localhost:1": false, "--seed localhost:1": true, "--discovery": true} {
		if got := mustLoad(t, "", strings.Fields(args)...).Node.Discovery; got != want {
			t.Errorf("%q: discovery is %v", args, got)
		}
	}
}

func TestThePaperProfileBringsItsOwnDefaults(t *testing.T) {
	if mustLoad(t, "profile = 'paper'").Node.UncodedFirstHop || !mustLoad(t, "profile = 'paper'", "--uncoded-first-hop").Node.UncodedFirstHop {
		t.Error("the first hop should be coded unless it is set otherwise")
	}
}

func TestTheSampleHoldsTheDefaults(t *testing.T) {
	want := mustLoad(t, Sample())
	got := mustLoad(t, regexp.MustCompile(`(?m)^# (\S+ = )`).ReplaceAllString(Sample(), "$1"))
	if !reflect.DeepEqual(got, want) || want.API.Address != DefaultAPI {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestAMistakeIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"lisen = ':1'":                        `unknown key "lisen": did you mean "listen"?`,
		"data_dir = 'x'":                      `did you mean "data-dir"?`,
		"peers = []":                          `did you mean "peer"?`,
		"[node]\ndegree = 3":                  `unknown key "node.degree": did you mean "degree"?`,
		"\n\nnetwork = x":                     "line 3: ",
		"retention = 30":                      `retention: "30" is not a duration`,
		"degree = 1.5":                        `degree: "1.5" is not a whole number`,
		"pprof = 'yes'":                       "is not true or false",
		"listen = [':1']":                     "one value, not a list",
		"outbox-bytes = '9GiB'":               "is not a size under 2GiB",
		"max-upload = '5MB'":                  `max-upload: "5MB" is not a number of bits per second`,
		"max-upload = -1":                     "is not a number of bits per second",
		"max-upload = 'nan'":                  "is not a number of bits per second",
		"max-upload = 0.4":                    "is not a number of bits per second",
		"max-upload = 100":                    "upload cap is 100 bits per second",
		"profile = 'fast'":                    `profile "fast" is not known`,
		"log-level = 'loud'":                  `log level "loud" is not known`,
		"allow = ['abc']":                     "allow: ",
		"api-token = 'short'":                 "16 to 1024",
		"seed = 'a:1'\ndiscovery = false":     "discovery is off",
		"api-token='a'\napi-token-file='b'":   "keep one",
		strings.Repeat("#", maxFileBytes+100): "over the limit",
	} {
		if _, err := loadWith(t, file); !process.IsUsage(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", file, err, want)
		}
	}
	t.Setenv("STROKKUR_DEGREE", "many")
	if _, err := loadWith(t, ""); err == nil || !strings.Contains(err.Error(), `STROKKUR_DEGREE: "many"`) {
		t.Errorf("got %v", err)
	}
	t.Setenv("STROKKUR_PEERS", "localhost:1")
	if _, err := loadWith(t, ""); err == nil || !strings.Contains(err.Error(), "did you mean STROKKUR_PEER?") {
		t.Errorf("got %v", err)
	}
}

func TestATokenFileGivenAsAFlagWins(t *testing.T) {
	t.Setenv("STROKKUR_API_TOKEN", "from-the-environment")
	if got := mustLoad(t, "", "--api-token-file", write(t, "\ufefffrom-the-file-instead\r\n")).API.Token; got != "from-the-file-instead" {
		t.Errorf("got %q", got)
	}
	if _, err := loadWith(t, "", "--api-token-file", write(t, "\n")); err == nil {
		t.Error("an empty token file would leave the API open")
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range keys(Flags()) {
		if !regexp.MustCompile("`--" + key + "[` ]").Match(page) {
			t.Errorf("docs/cli.md lacks --%s", key)
		}
	}
}

func FuzzSize(f *testing.F) {
	for _, seed := range []string{"0", "230", "64 kib", "2GB", "-1B", "9223372036854775807GiB"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var first, second size
		if first.Set(text) == nil && (first < 0 || second.Set(first.String()) != nil || second != first) {
			t.Fatalf("%q gave %d, written %q, read back as %d", text, first, first.String(), second)
		}
	})
}
