package codedsub

import pubsub "github.com/libp2p/go-libp2p-pubsub"

// progress is how far a message has got among its validators, which are called in turn. While it waits, after
// Later or for room, those that have accepted it are not asked again, since one may refuse what it has seen.
//
// The ledger keeps it, since each copy and each of a node's calls is a new arrival.
type progress struct {
	// accepted counts the validators that have accepted the message, from the first.
	accepted int
	// notes and validatorData are as the last of those left them.
	notes         notes
	validatorData any
	// seqno and signature are the failed publication's. They are nil except under a keyOfAttempt.
	seqno, signature []byte
	// attempt is nil except under a keyOfFailure. It is the failed publication's keyOfAttempt.
	attempt *key
}

// keyOfProgress stands for one encoded message, among those that have the same ID.
func (l *ledger) keyOfProgress(message key, encoded []byte) key {
	return key{message[0] ^ l.contentOf(encoded), ^message[1]}
}

// keyOfAttempt stands for the author and data of a publication that has failed. The next attempt may have another ID.
func (l *ledger) keyOfAttempt(topic string, m *pubsub.Message) key {
	return l.keyOfProgress(l.keyOf(topic, string(m.From)), m.Data)
}

// keyOfFailure stands for the last publication of an ID that has failed, whoever its author was.
func keyOfFailure(message key) key { return key{^message[0], message[1]} }

// keepAttempt keeps the progress of a publication that has failed.
func (l *ledger) keepAttempt(topic string, m *pubsub.Message, id key, made progress) {
	attempt := l.keyOfAttempt(topic, m)
	l.keepProgress(attempt, made)
	l.keepProgress(keyOfFailure(id), progress{attempt: &attempt})
}

// attemptsAt returns the keys of the failed publications that a pool can mean by a message: that
// of its author and data, and that of its ID. With IDs by content, the pool may name another author's copy.
func (l *ledger) attemptsAt(topic string, m *pubsub.Message, id key) []key {
	attempts := []key{l.keyOfAttempt(topic, m)}
	if ofID := l.progressAt(keyOfFailure(id)).attempt; ofID != nil {
		attempts = append(attempts, *ofID)
	}
	return attempts
}

// progressAt returns the zero progress for a message that does not wait.
func (l *ledger) progressAt(k key) progress {
	kept := l.find(k).progress
	if kept == nil {
		return progress{}
	}
	return *kept
}

func (l *ledger) keepProgress(k key, made progress) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.keep(k, ruling{progress: &made})
}

// rerankProgress replaces the priority that the validators gave, since they are not asked again.
func (l *ledger) rerankProgress(k key, priority uint64) {
	l.edit(k, func(r *ruling) {
		changed := *r.progress
		changed.notes.priority = priority
		r.progress = &changed
	})
}

func (l *ledger) forgetProgress(k key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.rulings, k)
}
