package fair

// flow is one origin's items in a lane, and the turn at which the last of them ends.
type flow struct {
	finish uint64
	items  int
}

// flows is the origins that have items. A busy lane often has only one, which skips the map.
type flows struct {
	firstOrigin uint32
	first       flow
	others      map[uint32]flow
}

func (fs *flows) get(origin uint32) flow {
	if origin == fs.firstOrigin {
		return fs.first
	}
	return fs.others[origin]
}

// set forgets a flow that has no items.
func (fs *flows) set(origin uint32, f flow) {
	if f.items == 0 {
		f = flow{}
	}
	switch {
	case origin == fs.firstOrigin, fs.first.items == 0 && len(fs.others) == 0:
		fs.firstOrigin, fs.first = origin, f
	case f.items == 0:
		delete(fs.others, origin)
	case fs.others == nil:
		fs.others = map[uint32]flow{origin: f}
	default:
		fs.others[origin] = f
	}
}

func (fs *flows) clear() {
	fs.first = flow{}
	clear(fs.others)
}
