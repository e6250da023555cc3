package config

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur"
)

const sampleHeader = `# Settings for "strokkur run --config FILE", each shown with its default.
# A flag (--data-dir) overrides an environment variable (STROKKUR_DATA_DIR),
# which overrides this file.
`

// Sample returns a TOML file in which every setting is explained and commented out.
func Sample() string {
	var file strings.Builder
	file.WriteString(sampleHeader)
	(&Settings{Node: strokkur.DefaultConfig()}).flags().VisitAll(func(f *pflag.Flag) {
		_, help := pflag.UnquoteUsage(f)
		help = strings.Replace(help, "; may be repeated", " (a list)", 1)
		value := f.DefValue
		switch {
		case f.Name == "data-dir":
			value = `"~/.strokkur"`
		case f.Value.Type() == "string", f.Value.Type() == "duration", f.Value.Type() == "size", f.Value.Type() == "rate":
			value = strconv.Quote(value)
		}
		fmt.Fprintf(&file, "\n## %s\n# %s = %s\n", help, f.Name, value)
	})
	return file.String()
}
