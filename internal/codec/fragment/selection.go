package fragment

// Selection is some of a batch's records, in order, by where they lie in it.
type Selection []span

type span struct{ start, end int }

// Add selects the records from one offset to another.
func (s Selection) Add(start, end int) Selection {
	if last := len(s) - 1; last >= 0 && s[last].end == start {
		s[last].end = end
		return s
	}
	return append(s, span{start, end})
}

// Of returns the selected records. If they lie together, it does not copy them.
func (s Selection) Of(b Batch) Batch {
	if len(s) == 1 {
		return b[s[0].start:s[0].end:s[0].end]
	}
	size := 0
	for _, part := range s {
		size += part.end - part.start
	}
	selected := make(Batch, 0, size)
	for _, part := range s {
		selected = append(selected, b[part.start:part.end]...)
	}
	return selected
}
