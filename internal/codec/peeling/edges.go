package peeling

const (
	// Edges are numbered from firstEdge, above every address in the window,
	// and from there again when the numbers reach lastEdge.
	firstEdge = 1 << 31
	lastEdge  = 1<<32 - 1<<10
	// maxEdges bounds the edges from a link's oldest pending codeword on.
	maxEdges = 1 << 17
	// settled is the codeword of an edge that waits no more.
	settled = 1<<32 - 1
)

// edge joins a pending codeword to a fragment that it lacks.
type edge struct {
	id       uint32
	codeword uint32
	earlier  uint32 // the last edge on the same identifier, if the ring holds it
}

// edges is a ring in which each codeword's lie together. They are never freed:
// those before the link's oldest pending codeword are simply written over.
type edges struct {
	ring       []edge // a power of two long
	tail, head uint32
}

func newEdges() edges { return edges{ring: make([]edge, 16), tail: firstEdge, head: firstEdge} }

func (e *edges) at(number uint32) *edge { return &e.ring[number&uint32(len(e.ring)-1)] }

func (e *edges) len() int { return int(e.head - e.tail) }

func (e *edges) makeRoom(n int) {
	for e.len()+n > len(e.ring) {
		old := *e
		e.ring = make([]edge, 2*len(old.ring))
		for number := e.tail; number != e.head; number++ {
			*e.at(number) = *old.at(number)
		}
	}
}

// wait makes a codeword wait on an identifier. The ring must have room.
func (l *Link) wait(id, codeword uint32) {
	e := &l.edges
	*e.at(e.head) = edge{id, codeword, l.index.Bucket(id).Exchange(id, e.head)}
	e.head++
}
