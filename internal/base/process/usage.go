// Package process holds what concerns a whole program and not one node: its
// version, its garbage collector, and the errors that decide its exit status.
package process

import (
	"errors"
	"fmt"
)

// marked is an error that means a command was called wrongly. It ends the
// program with status 2, and every other error with status 1.
type marked struct{ error }

func (m marked) Unwrap() error { return m.error }

// Usagef is like fmt.Errorf, for wrong usage.
func Usagef(format string, args ...any) error { return marked{fmt.Errorf(format, args...)} }

// Usage marks an error as wrong usage. It leaves nil as it is.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// IsUsage reports whether an error, or one that it wraps, is marked.
func IsUsage(err error) bool { return errors.As(err, &marked{}) }
