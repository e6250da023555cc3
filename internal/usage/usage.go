// Package usage marks the errors that mean a command was called wrongly. They
// end the program with status 2, and every other error with status 1.
package usage

import (
	"errors"
	"fmt"
)

type marked struct{ error }

func (m marked) Unwrap() error { return m.error }

// Errorf is like fmt.Errorf, for wrong usage.
func Errorf(format string, args ...any) error { return marked{fmt.Errorf(format, args...)} }

// Wrap marks an error as wrong usage. It leaves nil as it is.
func Wrap(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// Is reports whether an error, or one that it wraps, is marked.
func Is(err error) bool { return errors.As(err, &marked{}) }
