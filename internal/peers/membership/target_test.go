package membership

import (
	"strings"
	"testing"
)

var (
	pin         = idOf(1).String()
	goodTargets = map[string]string{
		"127.0.0.1:7000":                   "127.0.0.1:7000",
		"Seed.Example:07000":               "seed.example:7000",
		"[0:0::1]:1":                       "[::1]:1",
		"[::ffff:127.0.0.1]:1":             "127.0.0.1:1",
		"[fe80::1%eth0]:1":                 "[fe80::1%eth0]:1",
		strings.ToUpper(pin) + "@a_b.c.:9": pin + "@a_b.c.:9",
	}
	badTargets = map[string]string{
		"":                               "HOST:PORT",
		"localhost":                      "HOST:PORT",
		"::1:7000":                       "brackets",
		":7000":                          "host is missing",
		"a:0":                            `port "0"`,
		"a:65536":                        `port "65536"`,
		"a:http":                         `port "http"`,
		"0.0.0.0:1":                      "one machine",
		"1.2.3.256:1":                    "neither",
		"a b\x1b:1":                      "neither",
		"[fe80::1%a b]:1":                "zone",
		"abc@a:1":                        "64 hex digits",
		strings.Repeat("0", 64) + "@a:1": "zeros",
		strings.Repeat("a", 5000) + ":1": "over the limit",
	}
)

func TestParseTarget(t *testing.T) {
	for text, want := range goodTargets {
		if target, err := ParseTarget(text); err != nil || target.String() != want {
			t.Errorf("%q gave %q and %v, want %q", text, target, err, want)
		}
	}
	for text, want := range badTargets {
		if _, err := ParseTarget(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gave %v, want an error with %q", text, err, want)
		}
	}
}

func FuzzParseTarget(f *testing.F) {
	for _, texts := range []map[string]string{goodTargets, badTargets} {
		for text := range texts {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		target, err := ParseTarget(text)
		if err != nil {
			if strings.ContainsAny(err.Error(), "\x1b\n\r") {
				t.Errorf("the error is not one plain line: %q", err)
			}
			return
		}
		if again, err := ParseTarget(target.String()); err != nil || again != target || printable(target.Address) != target.Address {
			t.Errorf("%q gave %q, and that gave %q and %v", text, target, again, err)
		}
	})
}
