package txfile

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

func TestAFileAsPeopleSaveItGivesTheCleanResult(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }
		want := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 32), 1, 8).Draw(t, "transactions")
		file := pick("", "\ufeff")
		for _, tx := range want {
			digits, quote := hex.EncodeToString(tx), pick("", `"`, "'")
			file += pick("", "\n", "# note\r\n") + pick("", " ", "\t") + quote + pick("", "0x", "0X") +
				pick(digits, strings.ToUpper(digits)) + quote + pick("", "  ") + pick("\n", "\r\n", "\r")
		}
		got, err := Options{}.ReadAll(strings.NewReader(strings.TrimRight(file, pick("", "\r\n"))), 32)
		if err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("%q gave %x, %v", file, got, err)
		}
	})
}

func TestBadInputNamesItsLineAndCause(t *testing.T) {
	for line, want := range map[string]string{
		"0x":                        "line 3: the transaction is empty",
		`""`:                        "line 3: the transaction is empty",
		"abc":                       "line 3: bad hex: an odd number of digits (3)",
		"abz":                       `line 3: bad hex: character 3 of the value is "z"`,
		"aa bb":                     `character 3 of the value is " ": put one transaction on each line`,
		"aa,bb":                     "put one transaction on each line",
		`"aabb`:                     "quotes must come as a pair",
		"aa\x1b[2J":                 `is "\x1b"`,
		"aa\xff":                    "must be text",
		"0011223344":                "line 3: the transaction is too large: it has 5 bytes and the limit is 4",
		strings.Repeat("00", 99999): "line 3: the transaction is too large: the limit is 4 bytes",
	} {
		if _, err := (Options{}).ReadAll(strings.NewReader("00112233\n\n"+line+"\n"), 4); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", line, err, want)
		}
	}
	if _, err := (Options{}).ReadAll(strings.NewReader("# only this\n"), 4); err == nil {
		t.Error("a file of no transactions was read")
	}
	if _, err := ReadFile(t.TempDir(), 4); err == nil || !strings.Contains(err.Error(), "is a directory") {
		t.Errorf("a directory gave %v", err)
	}
}

func FuzzReadAll(f *testing.F) {
	for _, seed := range []string{"0xAB\n'cd'\r\n", "“ab”", "\xff\xfe0\x000\x00", "\"", "0x0x", `[{"raw":"0xab"}]`, "id,raw\n1,wP/u", `{"a":{"txs":["AQ=="]}}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		txs, err := Options{}.ReadAll(bytes.NewReader(data), 8)
		if err != nil && strings.ContainsFunc(err.Error(), func(c rune) bool { return c < ' ' || c > '~' }) {
			t.Fatalf("the error is not plain text: %q", err)
		}
		text, _ := io.ReadAll(io.LimitReader(textfile.Decode(textfile.Decode(bytes.NewReader(data))), 1<<24))
		plain := strings.NewReplacer("-", "+", "_", "/").Replace(string(text))
		for _, tx := range txs {
			written := strings.Contains(strings.ToLower(plain), hex.EncodeToString(tx)) || strings.Contains(plain, base64.RawStdEncoding.EncodeToString(tx))
			if len(tx) == 0 || len(tx) > 8 || !written && !strings.Contains(plain, `\`) { // JSON may escape any character.
				t.Fatalf("read %x", tx)
			}
		}
	})
}
