package txfile

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var hash = strings.Repeat("5e", 32)

func random(seed byte, size int) []byte {
	tx := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(tx)
	return tx
}

// exports have @1 and @2 where two transactions go, and HASH for a hash.
var exports = map[string]string{
	"lines":             "@1\n@2\n",
	"strings":           "\"@1\"\n\"@2\"\n",
	"array":             `["@1","@2"]`,
	"indented array":    "\n[\n  \"@1\",\n  \"@2\"\n]\n",
	"objects":           `[{"hash":"0xHASH","nonce":"0x10","input":"0xHASHHASH","raw":"@1"},{"raw":"@2","hash":"0xHASH"}]`,
	"JSON lines":        "{\"height\":\"12\",\"id\":\"HASH\",\"blob\":\"@1\"}\n\n{\"height\":13,\"id\":null,\"blob\":\"@2\"}\n",
	"RPC answers":       "{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":\"@1\"}\n{\"jsonrpc\":\"2.0\",\"id\":2,\"result\":\"@2\"}",
	"CometBFT's blocks": `{"result":{"block":{"header":{"app_hash":"HASH"},"data":{"txs":[]}}}} {"result":{"block":{"data":{"txs":["@1","@2"]}}}}`,
	"Bitcoin's block":   `{"hash":"HASH","bits":"170ed0eb","tx":[{"txid":"HASH","vin":[{"scriptSig":{"hex":"HASH00"}}],"hex":"@1"},{"hex":"@2"}]}`,
	"one column":        "Transactions\n@1\n@2\n",
	"CSV":               "block,tx_hash,from,Raw Tx,note\n1234,0xHASH,0xabab,@1,\"a, \"\"b\"\"\n\n# c\"\n1235,0xHASH,,\"@2\",5\" disk\n",
	"unfamiliar names":  "n;hash;body\n10;HASH;@1\n;;\nn;hash;body\n11;HASH;@2;\n",
	"a title":           "sep=;\nPool export, Monday;;\n\nid;fee;signedTx\n1;0,5;@1\n2;0,7;@2\n",
	"a code fence":      "```csv\n// exported\nid,raw\n1,@1\n2,@2\n```\n",
	"an index column":   "\ttx\tsize\n0\t@1\t70\n1\t@2\t41\n",
}

func compress(text string) string {
	var packed strings.Builder
	w, _ := gzip.NewWriterLevel(&packed, gzip.HuffmanOnly)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func TestEveryExportGivesTheSameTransactions(t *testing.T) {
	want := [][]byte{random(1, 72), random(2, 41)}
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	}
	for name, form := range exports {
		for _, write := range []func([]byte) string{
			hex.EncodeToString, func(tx []byte) string { return fmt.Sprintf("0x%X", tx) }, base64.StdEncoding.EncodeToString, base64.RawURLEncoding.EncodeToString,
		} {
			text := strings.NewReplacer("@1", write(want[0]), "@2", write(want[1]), "HASH", hash).Replace(form)
			for i, e := range encodings {
				saved, _ := e.NewEncoder().String(strings.ReplaceAll(text, "\n", []string{"\n", "\r\n"}[i%2]))
				for _, in := range []io.Reader{iotest.OneByteReader(strings.NewReader(saved)), strings.NewReader(compress(saved))} {
					if got, err := (Options{}).ReadAll(in, 100); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
						t.Fatalf("%s in %v: got %x, %v from\n%s", name, e, got, err, text)
					}
				}
			}
		}
	}
}

func wrap(text string, width int) string {
	return string(bytes.Join(slices.Collect(slices.Chunk([]byte(text), width)), []byte("\n"))) + "\n"
}

func TestWhatIsAmbiguousNamesTheFlagThatSettlesIt(t *testing.T) {
	tx, other := random(1, 110), random(2, 110)
	for _, c := range []struct {
		text, complaint string
		options         Options
		want            [][]byte
	}{
		{wrap(hex.EncodeToString(tx), 60), "xxd -p wraps one value: give --format wrapped", Options{format: formatWrapped}, [][]byte{tx}},
		{wrap(hex.EncodeToString(tx[:60]), 60), "or --format lines", Options{format: formatLines}, [][]byte{tx[:30], tx[30:60]}},
		{wrap(base64.StdEncoding.EncodeToString(tx), 76), "--format wrapped", Options{format: formatWrapped}, [][]byte{tx}},
		{fmt.Sprintf("old,new\n%x,%x", other, tx), `"old", "new"; give --field`, Options{field: "New"}, [][]byte{tx}},
		{fmt.Sprintf(`{"a":{"raw":"%x"},"b":{"raw":"%x"}}`, other, tx), `"a.raw", "b.raw"; give --field`, Options{field: "b.raw"}, [][]byte{tx}},
		{fmt.Sprintf("7,%x", tx), "give --field with a column's number", Options{field: "2"}, [][]byte{tx}},
		{fmt.Sprintf(`{"transactions":["0x%x"]}`, tx[:32]), "no field plainly holds", Options{field: "transactions"}, [][]byte{tx[:32]}},
		{fmt.Sprintf(`{"nonce":"0x01","data":"0x%x"}`, tx), `"nonce", "data"; give --field`, Options{field: "data"}, [][]byte{tx}},
		{"AQID", "give --encoding base64", Options{encoding: encodingBase64}, [][]byte{{1, 2, 3}}},
	} {
		got, err := Options{}.ReadAll(strings.NewReader(c.text), 200)
		if err == nil || !strings.Contains(err.Error(), c.complaint) {
			t.Errorf("%.30q: got %x, %v; want %q", c.text, got, err, c.complaint)
		}
		if got, err = c.options.ReadAll(strings.NewReader(c.text), 200); err != nil || !slices.EqualFunc(got, c.want, bytes.Equal) {
			t.Errorf("%.30q with %+v: got %x, %v", c.text, c.options, got, err)
		}
	}
}

func TestNothingIsSkippedOrMisreadInSilence(t *testing.T) {
	long := hex.EncodeToString(random(1, 40))
	for text, want := range map[string]string{
		"O" + long[1:] + "\n" + long:                                            "line 1: bad hex",
		"0x" + strings.ToUpper(long) + "Zz":                                     "line 1: bad hex",
		wrap(base64.StdEncoding.EncodeToString(random(1, 57*wrapSample+9)), 76): "--format wrapped",
		"\x02\xf8y\x01,\x82\n\x04,6":                                            "line 1: this is not text",
		"zz\n01":                                                                "line 1: bad hex",
		"c0ffee\nwP/u":                                                          "line 2: bad hex",
		"wP/u\n" + long:                                                         "line 2: this looks like hex",
		"wP/u\nwP/":                                                             "line 2: bad base64",
		"id,raw\n1,zz\n2,ab":                                                    "line 2: bad hex",
		"id,raw\n1,ab\n2,":                                                      `line 3: column "raw" is empty`,
		"note,raw\nx,ab\nab,cd,ef":                                              "line 3: it has 3 values, but the header has 2",
		"{\"raw\":\"ab\"}\n{\"raw\":null}":                                      `line 2: a record has no string in field "raw"`,
		`{"all":[{"raw":"ab"},{"other":"cd"}]}`:                                 `no string in field "all.raw"`,
		"```json\n{\"raw\":\"ab\"}\n```":                                        "line 2: this looks like JSON",
		"[\"ab\",\n7]":                                                          "line 2: a transaction must be a string",
		`[["` + hash + `","ab"]]`:                                               "an array holds arrays",
		"[\"ab\",\n\"cd\"":                                                      "line 2: bad JSON: it is cut short",
		"[\"ab\"]\nnonsense":                                                    "line 2: bad JSON",
		strings.Repeat("[", 99):                                                 "nested more than 64 deep",
		`["` + strings.Repeat("00", 999_999):                                    "too large",
		compress(strings.Repeat("abab\n", 99))[:60]:                             "the gzip data is cut short",
		`{"vin":[{"scriptSig":{"hex":"` + long + `"}}]}`:                        "no field plainly holds",
	} {
		if got, err := (Options{}).ReadAll(strings.NewReader(text), 100); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %x, %v; want %q", text, got, err, want)
		}
	}
}

func TestHexWrappedAtAnyCommonWidthIsNotSplit(t *testing.T) {
	const maxSize = 1 << 16
	for width := range hexWrappers {
		for _, size := range []int{65, 251, 2001, maxSize - 1} {
			tx := random(1, size)
			text := wrap(hex.EncodeToString(tx), width)
			if got, err := (Options{}).ReadAll(strings.NewReader(text), maxSize); err == nil || !strings.Contains(err.Error(), "--format wrapped") {
				t.Errorf("%d bytes at width %d: got %d transactions and %v", size, width, len(got), err)
			}
			if got, err := (Options{format: formatWrapped}).ReadAll(strings.NewReader(text), maxSize); err != nil || len(got) != 1 || string(got[0]) != string(tx) {
				t.Errorf("%d bytes at width %d, told: got %d transactions and %v", size, width, len(got), err)
			}
		}
	}
}

func TestLinesThatMayBeOneValueDrawAWarning(t *testing.T) {
	inHex := func(size, width int) string { return wrap(hex.EncodeToString(random(1, size)), width) }
	line := hex.EncodeToString(random(1, 32)) + "\n"
	for name, c := range map[string]struct {
		text    string
		options Options
		count   int
		warned  bool
	}{
		"xxd -p -c 32":        {text: inHex(256, 64), count: 8, warned: true},
		"xxd -p -c 8":         {text: inHex(16, 16), count: 2, warned: true},
		"xxd -p -c 24":        {text: inHex(50, 48), count: 3, warned: true},
		"xxd -p -c 64":        {text: inHex(256, 128), count: 4, warned: true},
		"xxd -p -c 256":       {text: inHex(1000, 512), count: 4, warned: true},
		"two lines of it":     {text: inHex(300, 512), count: 2, warned: true},
		"two of unlike sizes": {text: inHex(300, 380), count: 2},
		"with CRLF":           {text: strings.ReplaceAll(inHex(256, 64), "\n", "\r\n"), count: 8, warned: true},
		"base64 -w 100":       {text: wrap(base64.StdEncoding.EncodeToString(random(1, 299)), 100), count: 4, warned: true},
		"told to be lines":    {text: inHex(256, 64), options: Options{format: formatLines}, count: 8},
		"told to be wrapped":  {text: inHex(256, 64), options: Options{format: formatWrapped}, count: 1},
		"one line":            {text: line, count: 1},
		"128 bytes each":      {text: inHex(1024, 256), count: 8},
		"tiny":                {text: "01\n02\n03\n", count: 3},
		"each with 0x":        {text: strings.Repeat("0x"+line, 3), count: 3},
		"each padded":         {text: strings.Repeat(base64.StdEncoding.EncodeToString(random(1, 32))+"\n", 3), count: 3},
		"a short line midway": {text: inHex(50, 48) + "\n" + inHex(24, 48), count: 4},
		"a wider line":        {text: line + line + "ab" + line, count: 3},
		"a table":             {text: "raw\n" + line + line, count: 2},
	} {
		var warning string
		c.options.Warn = func(text string) { warning = text }
		got, err := c.options.ReadAll(strings.NewReader(c.text), 1000)
		if err != nil || len(got) != c.count || strings.Contains(warning, "--format wrapped") != c.warned {
			t.Errorf("%s: got %d transactions, %v and the warning %q", name, len(got), err, warning)
		}
	}
}

func TestARowThatBeginsWithASpreadsheetsErrorIsNoComment(t *testing.T) {
	text := "block,raw\n#N/A,01\n# 7,ff\n#DIV/0!,02\n#8,ff\n#NAME?,03\n"
	if got, err := (Options{}).ReadAll(strings.NewReader(text), 100); err != nil || fmt.Sprintf("%x", got) != "[01 02 03]" {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestTransactionsOfAWrappingSizeAreNotTakenForWrapped(t *testing.T) {
	for _, sizes := range [][]int{{30}, {30, 30, 31}, {30, 1, 2, 3}, {38, 38, 38}, {32, 32, 32}, {16, 16}, {32, 32, 1, 33}, {33, 33, 1}} {
		var text strings.Builder
		for i, size := range sizes {
			fmt.Fprintf(&text, "%x\n", random(byte(i), size))
		}
		if got, err := (Options{}).ReadAll(strings.NewReader(text.String()), 100); err != nil || len(got) != len(sizes) {
			t.Errorf("%v: got %x, %v", sizes, got, err)
		}
	}
}

func TestHexThatSpellsANameIsNoHeader(t *testing.T) {
	if got, err := (Options{}).ReadAll(strings.NewReader("b640\n01\n"), 100); err != nil || len(got) != 2 {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestAPipeIsAnsweredRecordByRecord(t *testing.T) {
	for _, c := range [][2]string{{"", "ab\n"}, {"", hash[:60] + "\n"}, {"id,raw\n", "1,ab\n"}, {"", `{"raw":"ab"}` + "\n"}} {
		synctest.Test(t, func(t *testing.T) {
			in, typed := io.Pipe()
			answers := make(chan struct{})
			go func() {
				defer typed.Close()
				for _, text := range []string{c[0] + c[1], c[1]} {
					_, _ = io.WriteString(typed, text)
					<-answers
				}
			}()
			if err := (Options{}).Each(in, 100, func([]byte, int) error { answers <- struct{}{}; return nil }); err != nil {
				t.Errorf("%q: %v", c, err)
			}
		})
	}
}

func TestHexIsToldFromBase64(t *testing.T) {
	for _, text := range []string{"0x02f9", "0xAB", "c0ffee", "deadbeef", hex.EncodeToString(random(1, 100)), fmt.Sprintf("%X", random(2, 100))} {
		if !LooksLikeHex(text) {
			t.Errorf("%q passes for base64", text)
		}
	}
	for i := range 256 {
		for _, tx := range [][]byte{random(byte(i), 12), bytes.Repeat([]byte{byte(i)}, 300), append(make([]byte, 298), byte(i), byte(i))} {
			if text := base64.StdEncoding.EncodeToString(tx); LooksLikeHex(text) {
				t.Errorf("%q is taken for hex", text)
			}
		}
	}
}
