// Package intake takes a node's own transactions.
package intake

import (
	"context"
	"errors"
)

var ErrStore, ErrFull = errors.New("store"), errors.New("full")

type Intake struct{}
type Receipt struct{}

func (*Intake) NewReceipt() Receipt                { return Receipt{} }
func (*Intake) Sync() error                        { return nil }
func (*Intake) Flush(context.Context) error        { return nil }
func (*Intake) Accepted() (a, b uint64)            { return }
func (*Receipt) Add(context.Context, []byte) error { return nil }
func (*Receipt) Wait() (int, error)                { return 0, nil }
