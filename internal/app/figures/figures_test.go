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
