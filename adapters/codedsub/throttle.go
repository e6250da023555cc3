package codedsub

import "context"

// Gossipsub's throttle bounds the validator calls of all topics together, and it drops a message that
// finds no place. Codedsub has a message wait where gossipsub would drop it. That one gives up its
// place while it waits, or a flood in one topic would shut out all others.

type placeKey struct{}

// withPlace returns the context of a call for which gossipsub has put a token in its throttle.
func withPlace(ctx context.Context, throttle chan struct{}) context.Context {
	return context.WithValue(ctx, placeKey{}, throttle)
}

// stepAside gives up the call's place, if it has one. The function that it returns waits for a place again.
func stepAside(ctx context.Context) (stepBack func()) {
	throttle, hasPlace := ctx.Value(placeKey{}).(chan struct{})
	if !hasPlace {
		return func() {}
	}
	<-throttle
	return func() { throttle <- struct{}{} }
}
