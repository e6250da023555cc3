package fair

// An item is in two chains at once: its flow's, and its lane's.
const inFlow, inLane = 0, 1

type neighbours[T any] struct{ previous, next *Item[T] }

// chain is a list of items in order of age, linked through the items themselves.
type chain[T any] struct{ first, last *Item[T] }

func (c *chain[T]) add(it *Item[T], which int) {
	it.chains[which] = neighbours[T]{previous: c.last}
	if c.last == nil {
		c.first = it
	} else {
		c.last.chains[which].next = it
	}
	c.last = it
}

func (c *chain[T]) remove(it *Item[T], which int) {
	around := it.chains[which]
	it.chains[which] = neighbours[T]{}
	if around.previous == nil {
		c.first = around.next
	} else {
		around.previous.chains[which].next = around.next
	}
	if around.next == nil {
		c.last = around.previous
	} else {
		around.next.chains[which].previous = around.previous
	}
}
