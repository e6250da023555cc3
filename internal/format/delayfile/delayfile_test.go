package delayfile

import (
	"errors"
	"io/fs"
	"reflect"
	"strings"
	"testing"
	"time"
)

const clean = "# num cities: 4\n0,0,0.01,\n0,1,10.5,\n0,2,20,\n1,3,70,\n"

func TestDelaysAreSymmetricAndGapsTakeTheMedian(t *testing.T) {
	table, err := Read(strings.NewReader(clean + "3,1,80\n"))
	if err != nil {
		t.Fatal(err)
	}
	got := []time.Duration{table.Delay(1, 0), table.Delay(1, 3), table.Delay(3, 1), table.Delay(2, 3)}
	if want := []time.Duration{10.5e6, 70e6, 80e6, 70e6}; table.Cities() != 4 || !reflect.DeepEqual(got, want) {
		t.Fatalf("%d cities with delays %v, want 4 with %v", table.Cities(), got, want)
	}
}

var variants = map[string]string{
	"header":         "from,to,milliseconds\n0,0,0.01\n0,1,10.5\n0,2,20\n1,3,70",
	"other order":    "Delay (ms),From,To\n0.01,0,0\n10.5,0,1\n20,0,2\n70,1,3\n",
	"semicolons":     "sep=;\r\n0;0;0,01\r\n0;1;10,5\r\n0;2;20;;\r\n;;;\r\n1;3;70\r\n",
	"tabs":           "\ufeff0\t0\t0.01\t\n0\t1\t10.5\n\n0\t2\t2e1\n1\t3\t70\n",
	"spaces":         "0 0 0.01\n0   1  10.5\n 0, 2, 20 \n1.0 3 70\n",
	"quotes":         "\"# num cities: 4\",,\n\"0\",\"0\",\"0,01\"\n'0','1','10.5'\n\"0\", \"2\", \"20\",\"\"\n1,3,70\n",
	"a note":         "0,0,0.01,here\n0,1,10.5,\"far, away\"\n0,2,20\n1,3,70,x,y\n",
	"a count":        "0,0,0.01,9\n0,1,10.5,9\n0,2,20,9\n1,3,70,9\n",
	"named columns":  ",from_name,from,to,rtt_ms,jitter_ms,delayMs\n0,Oslo,0,0,1,1,0.01\n1,Oslo,0,1,21,1,10.5\n2,Oslo,0,2,40,1,20\n3,Rome,1,3,140,1,70\n",
	"units":          "0,0,0.01 ms\n0,1,10.5ms\n0,2,20 ms\n1,3,70 ms\n",
	"a code fence":   "```csv\n" + clean + "```\n",
	"a repeated row": clean + "0,1,10.5\n",
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want, _ := Read(strings.NewReader(clean))
	for name, text := range variants {
		if got, err := Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "no delay between two cities",
		"from,to,ms\n0,0,1":                      "no delay between two cities",
		"0,1,5\n0,2":                             "line 2: found 2 values",
		"0,1,5,5":                                "line 1: found 4 values",
		"from,to,min_ms,max_ms\n0,1,5,6":         `line 1: columns "min_ms" and "max_ms"`,
		"0,1,5\nOslo,Rome,far":                   `line 2: city "Oslo"`,
		"from,to,ms,samples\n0,1,n/a,9":          `line 2: delay "n/a"`,
		"from,to,ms,samples\n,1,5,9":             `line 2: city ""`,
		"a,b,c,d\n0,1,,9\n0,2,5,9":               "line 3: column 3 has a number here",
		"from,to,min_ms,max_ms\n0,1,,6\n0,2,5,6": "line 3: column 3 has a number here",
		"0,1.5,5":                                `city "1.5"`,
		"0,20000,5":                              `city "20000"`,
		"0,1,-5":                                 `delay "-5"`,
		"0,1,NaN":                                `delay "NaN"`,
		"0,1,1e9":                                `delay "1e9"`,
		"0,1,5\n\n0,1,6":                         "line 3: the delay from city 0 to 1 is 6ms here, but 5ms",
		"from,to,seconds\n0,1,5":                 `line 1: column "seconds"`,
		strings.Repeat("1", 9000):                "too long",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: %v, want %s", text, err, want)
		}
	}
}

func TestTheCityTable(t *testing.T) {
	table, err := ReadFile("../../../../shared/data/city-delays.csv")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the public data is not beside the checkout")
	}
	if err != nil || table.Cities() != 250 || table.median.Round(time.Millisecond) != 70*time.Millisecond {
		t.Fatalf("want 250 cities with a median of 70 ms: %v", err)
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range variants {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		table, err := Read(strings.NewReader(text))
		if err != nil {
			return
		}
		if table.Cities() < 2 || table.Cities() > maxCities {
			t.Fatalf("%d cities", table.Cities())
		}
		for pair, delay := range table.delays {
			if delay < 0 || delay > longestDelay || min(pair[0], pair[1]) < 0 || max(pair[0], pair[1]) >= table.Cities() {
				t.Fatalf("%v has the delay %v", pair, delay)
			}
		}
	})
}
