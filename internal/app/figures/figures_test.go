package figures

import (
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/strokkur/strokkur"
)

func TestEveryCounterOfTheNodeIsAFigureOnce(t *testing.T) {
	var status strokkur.Status
	fields := reflect.ValueOf(&status.Counters).Elem()
	for i := range fields.NumField() {
		fields.SetZero()
		fields.Field(i).SetUint(1)
		if set := slices.DeleteFunc(Counters(&status), func(f Figure) bool { return f.Value == 0 }); len(set) != 1 {
			t.Errorf("%s shows in %v", fields.Type().Field(i).Name, set)
		}
	}
}

func TestEachFragmentIsInOneShare(t *testing.T) {
	for counters, want := range map[strokkur.Counters][]float64{
		{}: {0, 0, 0, 0},
		{FragmentsDecoded: 90, FragmentsRouted: 65, FragmentsRepaired: 5, FragmentsFetched: 10}: {0.65, 0.2, 0.05, 0.1},
		{FragmentsDecoded: 3, FragmentsRouted: 3, FragmentsRepaired: 1}:                         {0.75, 0, 0.25, 0},
	} {
		if got := shares(&counters); !slices.EqualFunc(got, want, func(f Figure, share float64) bool { return f.Value == share }) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestEveryFigureIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../docs/operations.md")
	if err != nil {
		t.Fatal(err)
	}
	var status strokkur.Status
	var link strokkur.Link
	for _, f := range slices.Concat(Counters(&status), Sizes(&status), LinkCounters(&link), LinkSizes(&link)) {
		if !strings.Contains(string(page), "`"+f.Name+"`") {
			t.Errorf("docs/operations.md lacks %s", f.Name)
		}
	}
}
