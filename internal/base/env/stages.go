package env

import "github.com/asynkron/protoactor-go/actor"

// Stages are the actors of which a node has one each, in the order in which a
// transaction passes them. The supervisor spawns each under its role's name.
type Stages struct {
	Decoder, Fragmenter, Reconciler Address
	// Validator is nobody's address in a node whose host has no validator.
	Validator Address
	Router    Address
}

// Find looks up the siblings of an actor, unless that has been done. They all
// exist by the time that any gets a message other than actor.Started.
func (s *Stages) Find(e *Env, ctx actor.Context) {
	if s.Router.process != nil {
		return
	}
	find := func(role Role) Address { return e.Address(ctx.Parent().GetId() + "/" + string(role)) }
	router := find(Router) // It is spawned last.
	*s = Stages{find(Decoder), find(Fragmenter), find(Reconciler), find(Validator), router}
}
