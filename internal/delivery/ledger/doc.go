// Package ledger is all that a node knows of each transaction: one record, in one
// state. So this is where each is delivered once, where the node's own are
// confirmed, and what peers reconcile with. Record.go draws the states.
//
// # Ages
//
// A transaction is born when it enters the network. Its age decides for how long it is retained and passed on, and
// tells one submission from the next. Each place that holds a transaction has its own time of birth:
//
//	place            set by                               moved later by
//	wants.Claim      the peer's word                      that peer's word again
//	Arrival          the copy's age; now for a datagram   record.born, on being logged
//	record.born      the latest that any peer has said    a resubmission
//	txlog.Entry      the Arrival                          a peer's word, up to our first sight; a resubmission
//	outbox.Entry     its publication                      each pull, until a peer has confirmed it
//
// # Resubmissions
//
// These functions of resubmit.go and passed.go compare a submission with what the node knows:
//
//	isNewer            It is another than the one that the node's verdict is about.
//	isAnew             It comes so late that even a host which holds the transaction is given it again.
//	showsResubmission  Nobody has announced one, but a copy is far younger than the node's own.
//	covers             One that the node has in hand stands for it.
//	hasPassed          The node has already offered it on, or refused it.
//	heldThrough        The host held the transaction then, so an eviction since is the later event.
package ledger
