package ledger_test

import (
	"bytes"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// What a node's peers do.

// cellSize is the length of a sketch's cell on the wire.
const cellSize = 22

// control wraps a stream message of any kind.
func control(m proto.Message) *messages.Control {
	wrapped := &messages.Control{}
	fields := wrapped.ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		if field := fields.Get(i); field.Message() == m.ProtoReflect().Descriptor() {
			wrapped.ProtoReflect().Set(field, protoreflect.ValueOfMessage(m.ProtoReflect()))
		}
	}
	return wrapped
}

func (n *node) hear(link uint64, m proto.Message) {
	n.step(&messages.Heard{Link: link, Control: control(m)})
}

// take returns the messages of one kind that a link has been sent since they were last taken.
func take[M proto.Message](n *node, link uint64) (taken []M) {
	var rest []*messages.Control
	for _, m := range n.unread[link] {
		field := m.ProtoReflect().WhichOneof(m.ProtoReflect().Descriptor().Oneofs().Get(0))
		if inner, ok := m.ProtoReflect().Get(field).Message().Interface().(M); ok {
			taken = append(taken, inner)
		} else {
			rest = append(rest, m)
		}
	}
	n.unread[link] = rest
	return taken
}

// push has transactions come unasked.
func (n *node) push(link uint64, txs ...string) { n.step(pushOf(link, txs...)) }

func pushOf(link uint64, txs ...string) *mail.Whole {
	m := &mail.Whole{}
	for _, tx := range txs {
		run := split(tx).Fragments
		for record := range run.All() {
			record.Mark(fragment.Pushed)
		}
		m.Transactions = append(m.Transactions, []byte(tx))
		m.Sources = append(m.Sources, link)
		m.Packed = append(m.Packed, run...)
	}
	return m
}

func (n *node) offer(link uint64, txs ...string) { n.hear(link, &messages.Offer{Keys: keys(txs...)}) }

func (n *node) offerRanked(tx string, rank fair.Rank) {
	const link = 1
	n.hear(link, &messages.Offer{Keys: keys(tx), Ranks: wire.AppendRank(nil, rank)})
}

func (n *node) offerLong(link uint64, tx string, rank uint32) {
	n.hear(link, &messages.Have{Key: keys(tx), Size: uint32(len(tx)), Rank: rank})
}

func (n *node) offerAgain(link, resubmission uint64, txs ...string) {
	n.hear(link, &messages.Offer{Keys: keys(txs...), Again: true, Resubmission: resubmission})
}

// byKey finds transactions by their keys.
func byKey(txs []string) map[fragment.Key]string {
	found := map[fragment.Key]string{}
	for _, tx := range txs {
		found[split(tx).Key] = tx
	}
	return found
}

// serve answers a link's fetches, until there are none, as a peer that holds some
// transactions of an age. It returns those that it has sent.
func (n *node) serve(link uint64, age time.Duration, txs ...string) (sent []string) {
	for fetches := take[*messages.Fetch](n, link); len(fetches) > 0; fetches = take[*messages.Fetch](n, link) {
		held := byKey(txs)
		for _, fetch := range fetches {
			answer := &messages.Fetched{}
			for key := range wire.Keys(fetch.GetKeys()) {
				answer.Answered++
				if tx, found := held[*key]; found {
					answer.Transactions = append(answer.Transactions, []byte(tx))
					answer.AgesMs = append(answer.AgesMs, wire.Milliseconds(age))
					sent = append(sent, tx)
				}
			}
			n.hear(link, answer)
		}
	}
	return sent
}

// fetch asks the node for transactions, and returns its answer.
func (n *node) fetch(link uint64, txs ...string) *messages.Fetched {
	n.t.Helper()
	n.hear(link, &messages.Fetch{Keys: keys(txs...)})
	answers := take[*messages.Fetched](n, link)
	expectCount(n.t, "answers to a fetch", len(answers), 1)
	return answers[0]
}

func (n *node) serves(link uint64, tx string) bool {
	n.t.Helper()
	return len(n.fetch(link, tx).GetTransactions()) == 1
}

// chunksOf returns the chunks of a transaction, which the caller may change.
func chunksOf(tx string) (chunks []*messages.Chunk) {
	key := split(tx).Key
	layout := fragment.Layout{Length: len(tx), Size: policy.Default().FragmentSize}
	data := []byte(tx)
	previous := layout.Previous(data)
	for index := range layout.Chunks() {
		chunks = append(chunks, proto.CloneOf(wire.Chunk(&key, data, layout, previous, index, 0).GetChunk()))
	}
	return chunks
}

// owed takes a link's requests for chunks, and returns the chunks that answer them.
func (n *node) owed(link uint64, txs ...string) (chunks []*messages.Chunk) {
	for _, request := range take[*messages.ChunkRequest](n, link) {
		all := chunksOf(byKey(txs)[fragment.Key(request.GetKey())])
		for _, index := range request.GetIndexes() {
			chunks = append(chunks, all[index])
		}
	}
	return chunks
}

// serveChunks sends chunks that a link owes, and then all that it is asked for.
func (n *node) serveChunks(link uint64, owed []*messages.Chunk, txs ...string) {
	for len(owed) > 0 {
		for _, chunk := range owed {
			n.hear(link, chunk)
		}
		owed = n.owed(link, txs...)
	}
}

// answer is a field of an Acknowledgement.
type answer string

const (
	accepted answer = "accepted"
	refused  answer = "refused"
	dropped  answer = "dropped"
)

// questions takes the numbers of the questions that a link has been asked.
func (n *node) questions(link uint64) (numbers []uint64) {
	for _, offer := range take[*messages.Offer](n, link) {
		if offer.GetQuestion() == 0 {
			continue
		}
		for i := range uint64(len(offer.GetKeys()) / wire.KeySize) {
			numbers = append(numbers, offer.GetQuestion()+i)
		}
	}
	return numbers
}

func (n *node) acknowledge(link uint64, with answer, numbers ...uint64) {
	m := &messages.Acknowledgement{}
	runs := map[answer]*[]uint64{accepted: &m.Accepted, refused: &m.Refused, dropped: &m.Dropped}[with]
	for _, number := range numbers {
		*runs = append(*runs, number, 1)
	}
	n.hear(link, m)
}

// answerAll gives one answer to the questions that some links have been asked, and counts them.
func (n *node) answerAll(with answer, links ...uint64) (count int) {
	for _, link := range links {
		if numbers := n.questions(link); len(numbers) > 0 {
			n.acknowledge(link, with, numbers...)
			count += len(numbers)
		}
	}
	return count
}

// keepAnswering is answerAll at each round trip for a time.
func (n *node) keepAnswering(span time.Duration, with answer, links ...uint64) (count int) {
	for end := n.now + span; n.now < end; n.run(roundTrip) {
		count += n.answerAll(with, links...)
	}
	return count
}

// ask puts an origin's question about a transaction that it has just been given.
func (n *node) ask(link uint64) {
	const number, tx = 1, "tx"
	n.hear(link, &messages.Offer{Keys: keys(tx), Question: number})
}

// answers waits for those that are gathering, and takes all that a link has been given.
func (n *node) answers(link uint64) (all []answer) {
	n.run(policy.QuestionInterval)
	add := func(with answer, runs []uint64) {
		for run := range slices.Chunk(runs, 2) {
			all = append(all, slices.Repeat([]answer{with}, int(run[1]))...)
		}
	}
	for _, m := range take[*messages.Acknowledgement](n, link) {
		add(accepted, m.GetAccepted())
		add(refused, m.GetRefused())
		add(dropped, m.GetDropped())
	}
	return all
}

// beginRound begins a peer's round over all of the node's log, and returns the first sketch.
func (n *node) beginRound(link uint64) *messages.Sketch {
	n.t.Helper()
	n.hear(link, &messages.SketchRequest{Layers: 1, Cells: 1, Round: &messages.Round{MaxAgeMs: wire.Milliseconds(retention)}})
	sketches := take[*messages.Sketch](n, link)
	expectCount(n.t, "sketches", len(sketches), 1)
	return sketches[0]
}

// awaitList answers a new link's first round so that the node asks for a list of ten positions.
func (n *node) awaitList() {
	const link = 1
	n.t.Helper()
	for _, request := range take[*messages.SketchRequest](n, link) {
		cells := bytes.Repeat([]byte{7}, int(request.GetLayers()*request.GetCells())*cellSize)
		n.hear(link, &messages.Sketch{To: 10, Count: 1, Cells: cells})
	}
	expectCount(n.t, "requests for a list", len(take[*messages.ListRequest](n, link)), 1)
}
