package compat

import (
	"go/types"
	"slices"
	"strings"
)

// counterparts maps each of our named types that an old API exposes, wherever it
// is declared, to the types that stand in its places in the new API.
type counterparts map[*types.TypeName][]*types.TypeName

// match walks two types side by side. Where their shapes differ it stops, and
// leaves the difference for apidiff to report.
func (c counterparts) match(old, now types.Type) {
	now = types.Unalias(now)
	switch old := types.Unalias(old).(type) {
	case *types.Named:
		if now, ok := now.(*types.Named); ok {
			c.matchNamed(old, now)
		}
	case *types.Struct:
		for field := range old.Fields() {
			c.matchMember(field, now)
		}
	case *types.Interface:
		for method := range old.Methods() {
			c.matchMember(method, now)
		}
	case *types.Signature:
		if now, ok := now.(*types.Signature); ok {
			c.matchTuple(old.Params(), now.Params())
			c.matchTuple(old.Results(), now.Results())
		}
	case *types.Map:
		if now, ok := now.(*types.Map); ok {
			c.match(old.Key(), now.Key())
			c.match(old.Elem(), now.Elem())
		}
	case container:
		if now, ok := now.(container); ok {
			c.match(old.Elem(), now.Elem())
		}
	}
}

// container is a pointer, slice, array or channel.
type container interface{ Elem() types.Type }

func (c counterparts) matchNamed(old, now *types.Named) {
	for i := range min(old.TypeArgs().Len(), now.TypeArgs().Len()) {
		c.match(old.TypeArgs().At(i), now.TypeArgs().At(i))
	}
	name := old.Obj()
	if slices.Contains(c[name], now.Obj()) || name.Pkg() == nil || now.Obj().Pkg() == nil || !strings.HasPrefix(name.Pkg().Path(), module) {
		return
	}
	c[name] = append(c[name], now.Obj())
	c.match(old.Underlying(), now.Underlying())
	for method := range old.Methods() {
		c.matchMember(method, now)
	}
}

func (c counterparts) matchMember(old types.Object, owner types.Type) {
	if !old.Exported() {
		return
	}
	if now, _, _ := types.LookupFieldOrMethod(owner, true, nil, old.Name()); now != nil {
		c.match(old.Type(), now.Type())
	}
}

func (c counterparts) matchTuple(old, now *types.Tuple) {
	for i := range min(old.Len(), now.Len()) {
		c.match(old.At(i).Type(), now.At(i).Type())
	}
}
