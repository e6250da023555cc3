package simflags

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// set changes the policy's field that a Name=value names, in any case.
func set(p *policy.Policy, setting string) error {
	name, value, found := strings.Cut(setting, "=")
	if !found {
		return fmt.Errorf("setting %q is not Name=value", setting)
	}
	fields, parsers := reflect.ValueOf(p).Elem(), pflag.NewFlagSet("", pflag.ContinueOnError)
	var names []string
	for field, content := range fields.Fields() {
		switch target := content.Addr().Interface().(type) {
		case *bool:
			parsers.BoolVar(target, field.Name, *target, "true or false")
		case *int:
			parsers.IntVar(target, field.Name, *target, "a whole number")
		case *float64:
			parsers.Float64Var(target, field.Name, *target, "a number")
		case *time.Duration:
			parsers.DurationVar(target, field.Name, *target, "a duration, such as 50ms")
		default:
			continue
		}
		if names = append(names, field.Name); !strings.EqualFold(field.Name, name) {
			continue
		}
		parser := parsers.Lookup(field.Name)
		if parser.Value.Set(value) != nil {
			return fmt.Errorf("%s is %q: it must be %s", field.Name, value, parser.Usage)
		}
		if content.CanInt() && content.Int() < 0 || content.CanFloat() && !(content.Float() >= 0 && content.Float() <= math.MaxFloat64) {
			return fmt.Errorf("%s is %q: it must be finite and not negative", field.Name, value)
		}
		return nil
	}
	return fmt.Errorf("parameter %q is not known: use one of %s", name, strings.Join(names, ", "))
}
