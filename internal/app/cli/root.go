// Package cli holds the binary's commands. Results go to standard output, and
// logs, progress and errors to standard error.
package cli

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/base/process"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// Help lists the commands in the order of their use. Cobra keeps this choice in a global, so it is made once.
func init() { cobra.EnableCommandSorting = false }

// Root returns the strokkur command, with the given ones that measure beside demo.
func Root(measuring ...*cobra.Command) *cobra.Command {
	root := &cobra.Command{
		Use:   "strokkur",
		Short: "Broadcast blockchain transactions as XOR codewords over QUIC",
		Long: `Strokkur broadcasts blockchain transactions as XOR codewords over QUIC.
To see it work, run "strokkur demo".

Exit status: 0 done, 1 failed, 2 wrong usage.`,
		Version:       process.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	group("Run a node:", runCommand(), configCommand(), identityCommand())
	group("Use a running node:", submitCommand(), lookupCommand(), watchCommand(), statusCommand(), peerCommand(), banCommand(), unbanCommand(), bansCommand())
	group("Try and measure:", append([]*cobra.Command{demoCommand()}, measuring...)...)
	root.AddCommand(versionCommand())
	root.SetFlagErrorFunc(flagError)
	return root
}

// Execute runs a command line, prints any error as one line, and returns the exit status.
func Execute(ctx context.Context, root *cobra.Command, args []string) int {
	root.SetArgs(append([]string{}, args...)) // Cobra takes nil for the process's own.
	root.InitDefaultCompletionCmd()
	markMisuse(root)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	text := err.Error()
	if ctx.Err() != nil {
		text = strings.Replace(text, context.Canceled.Error(), "interrupted", 1)
	}
	fmt.Fprintln(impatient{ctx, root.ErrOrStderr()}, "strokkur:", printable(text))
	if process.IsUsage(err) {
		return exitUsage
	}
	return exitFailed
}

// warner returns a function that prints a warning as one line.
func warner(command *cobra.Command) func(text string) {
	return func(text string) {
		fmt.Fprintln(impatient{command.Context(), command.ErrOrStderr()}, "strokkur: warning:", printable(text))
	}
}

// markMisuse makes wrong usage of bad arguments, and of a command that only
// groups others, for which cobra would print help and succeed.
func markMisuse(command *cobra.Command) {
	if !command.Runnable() {
		command.Args, command.RunE = cobra.ArbitraryArgs, needsCommand
		command.FParseErrWhitelist.UnknownFlags = true // The unknown command is the thing to report.
	}
	if check := command.Args; check != nil {
		command.Args = func(command *cobra.Command, args []string) error {
			err := check(command, args)
			if err == nil {
				err = command.ValidateFlagGroups()
			}
			return process.Usage(err)
		}
	}
	for _, child := range command.Commands() {
		markMisuse(child)
	}
}

func needsCommand(command *cobra.Command, args []string) error {
	var names []string
	for _, child := range command.Commands() {
		names = append(names, child.Name())
	}
	if len(args) == 0 {
		fmt.Fprintln(command.ErrOrStderr(), command.UsageString())
		return process.Usagef("name a command")
	}
	return process.Usagef("unknown command %q%s", args[0], hint(command, args[0], "", names))
}

func flagError(command *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return process.Usagef("--%s: %q is not %s", invalid.GetFlag().Name, invalid.GetValue(), config.Expected(invalid.GetFlag()))
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		var names []string
		command.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
		word := unknown.GetSpecifiedName()
		if short := unknown.GetSpecifiedShortnames(); short != "" {
			word, _, _ = strings.Cut(short, "=")
		}
		return process.Usagef("%w%s", err, hint(command, word, "--", names))
	}
	return process.Usage(err)
}

// hint follows the naming of an unknown word.
func hint(command *cobra.Command, word, prefix string, names []string) string {
	if nearest, distance := config.Nearest(word, names); distance <= 2 && distance < len(word) {
		return fmt.Sprintf(": did you mean %s%s?", prefix, nearest)
	}
	return fmt.Sprintf(": see %s --help", command.CommandPath())
}

// takes checks how many arguments there are, and shows the right form.
func takes(least, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing: use %s", command.UseLine())
		case len(args) > most:
			return fmt.Errorf("unexpected argument %q: use %s", args[most], command.UseLine())
		}
		return nil
	}
}

// printable keeps text on one line, and from steering a terminal.
func printable(text string) string {
	var out strings.Builder
	for _, c := range text {
		if unicode.IsPrint(c) {
			out.WriteRune(c)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		}
	}
	return out.String()
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: takes(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(command.OutOrStdout(), "strokkur %s (%s, %s/%s)\n", process.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}
