package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

const (
	environmentPrefix = "STROKKUR_"
	// maxFileBytes bounds the TOML file.
	maxFileBytes = 1 << 20
)

// layers finds each setting's value. Viper decides which source wins, and the
// setting's flag parses the value, so that every source is held to one syntax.
type layers struct {
	viper *viper.Viper
	given *pflag.FlagSet
}

func newLayers(given *pflag.FlagSet) layers {
	v := viper.New()
	v.AllowEmptyEnv(true)
	given.VisitAll(func(f *pflag.Flag) {
		_ = v.BindPFlag(f.Name, f) // Both fail only for a missing argument.
		if inEnvironment(f.Name) {
			_ = v.BindEnv(f.Name, variable(f.Name))
		}
	})
	return layers{v, given}
}

// emptyMeansNone lists the settings that an empty variable clears. For the rest
// it counts as unset, so that a blank in a template never lifts a protection
// such as the token or the allow-list.
var emptyMeansNone = []string{"data-dir", "peer", "seed", "advertise"}

// inEnvironment reports whether a variable gives a key its value.
func inEnvironment(key string) bool {
	value, set := os.LookupEnv(variable(key))
	if value == "" {
		return set && slices.Contains(emptyMeansNone, key)
	}
	// A number in STROKKUR_SEED is the test kit's seed: no address is one.
	_, err := strconv.ParseUint(value, 10, 64)
	return key != "seed" || err != nil
}

// variable names the environment variable of a key.
func variable(key string) string {
	return environmentPrefix + strings.ToUpper(strings.ReplaceAll(key, "-", "_"))
}

func (l layers) readFile() error {
	path := l.viper.GetString("config")
	if path == "" {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("configuration: %w", err)
	}
	defer file.Close()
	if err := l.read(file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (l layers) read(file io.Reader) error {
	text, err := io.ReadAll(io.LimitReader(textfile.Decode(file), maxFileBytes+1))
	if err != nil {
		return err
	}
	if len(text) > maxFileBytes {
		return fmt.Errorf("the file is over the limit of %d bytes", maxFileBytes)
	}
	l.viper.SetConfigType("toml")
	err = l.viper.ReadConfig(bytes.NewReader(bytes.TrimPrefix(text, []byte("\ufeff"))))
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		return &textfile.LineError{Line: line, Err: syntax}
	} else if err != nil {
		return err
	}
	known := keys(new(Settings).flags())
	for _, key := range slices.Sorted(slices.Values(l.viper.AllKeys())) {
		if !slices.Contains(known, key) && l.viper.InConfig(key) {
			name := key[strings.LastIndexByte(key, '.')+1:] // Settings belong in no table.
			nearest, _ := Nearest(name, known)
			return fmt.Errorf("unknown key %q: did you mean %q?", key, nearest)
		}
	}
	return nil
}

// checkEnvironment refuses a variable that is nearly a setting's. It leaves
// others alone: Kubernetes, for one, makes STROKKUR_PORT for a service so named.
func checkEnvironment() error {
	var known []string
	for _, key := range keys(Flags()) {
		known = append(known, variable(key))
	}
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, environmentPrefix) {
			if nearest, distance := Nearest(name, known); distance > 0 && distance <= 2 {
				return fmt.Errorf("unknown environment variable %s: did you mean %s?", name, nearest)
			}
		}
	}
	return nil
}

// apply sets each of the flags for which some source has a value.
func (l layers) apply(flags *pflag.FlagSet) error {
	for _, key := range keys(flags) {
		if !l.viper.IsSet(key) {
			continue
		}
		flag := flags.Lookup(key)
		if err := set(flag, l.viper.Get(key)); err != nil {
			return fmt.Errorf("%s: %w", l.source(key), err)
		}
		flag.Changed = true
	}
	return nil
}

func (l layers) source(key string) string {
	switch {
	case l.given.Changed(key):
		return "--" + key
	case inEnvironment(key):
		return variable(key)
	}
	return l.viper.GetString("config") + ": " + key
}

func set(flag *pflag.Flag, value any) error {
	list, takesList := flag.Value.(pflag.SliceValue)
	var items []string
	switch value := value.(type) {
	case []string:
		items = value
	case []any:
		for _, item := range value {
			items = append(items, fmt.Sprint(item))
		}
	default:
		text := fmt.Sprint(value)
		if takesList {
			items = strings.Fields(strings.ReplaceAll(text, ",", " "))
		} else if flag.Value.Set(text) != nil {
			return fmt.Errorf("%q is not %s", text, Expected(flag))
		} else {
			return nil
		}
	}
	if !takesList {
		return errors.New("it takes one value, not a list")
	}
	return list.Replace(items)
}

// Expected says in words what a flag takes.
func Expected(flag *pflag.Flag) string {
	switch flag.Value.Type() {
	case "bool":
		return "true or false"
	case "duration":
		return "a duration, such as 500ms or 30s"
	case "size":
		return "a size under 2GiB, such as 4096, 64KiB or 192MiB"
	case "rate":
		return "a number of bits per second, such as 950000, 500kbit or 2.5Mbit"
	case "float64":
		return "a number"
	case "int", "int64":
		return "a whole number"
	case "uint", "uint64":
		return "a whole number, 0 or more"
	}
	if strings.HasPrefix(flag.Value.Type(), "one of ") {
		return flag.Value.Type()
	}
	return "a valid value"
}

// Nearest returns the name that the fewest edits turn a word into, and their number.
func Nearest(word string, names []string) (nearest string, distance int) {
	const longest = 64 // Beyond any name, and it bounds the work.
	word = word[:min(len(word), longest)]
	for i, name := range names {
		if d := levenshtein.ComputeDistance(word, name); i == 0 || d < distance {
			nearest, distance = name, d
		}
	}
	return nearest, distance
}

func keys(flags *pflag.FlagSet) (names []string) {
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	return names
}
