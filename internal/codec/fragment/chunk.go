package fragment

// chunkFragments is how many fragments' data make one chunk.
const chunkFragments = 72

// Layout cuts a transaction into chunks, each the data of some fragments in a row.
type Layout struct {
	// Length is the transaction's, and Size that of a full fragment.
	Length, Size int
}

func (l Layout) stride() int { return chunkFragments * (l.Size - DigestSize - 1) }

// Chunks counts them.
func (l Layout) Chunks() int { return max(1, (l.Length-DigestSize+l.stride()-1)/l.stride()) }

// Fragments counts those of the whole transaction.
func (l Layout) Fragments() int {
	room := l.Size - DigestSize - 1
	return max(1, (l.Length-DigestSize+room-1)/room)
}

// Span returns where a chunk lies in the transaction.
func (l Layout) Span(index int) (from, to int) {
	if index > 0 {
		from = DigestSize + index*l.stride()
	}
	return from, min(DigestSize+(index+1)*l.stride(), l.Length)
}

// Sum returns the digest of a chunk's last fragment, given that of the chunk
// before. So a key vouches for the last chunk, and each chunk for the one before it.
func (l Layout) Sum(index int, previous Digest, data []byte) Digest {
	var space [256]byte
	for first, ends := index == 0, index == l.Chunks()-1; len(data) > 0; first = false {
		frag, trailer := space[:0], byte(trailerBase|trailerFirst)
		if !first {
			frag, trailer = append(frag, previous[:]...), trailerBase
		}
		room := min(l.Size-1-len(frag), len(data))
		if frag, data = append(frag, data[:room]...), data[room:]; ends && len(data) == 0 {
			trailer |= trailerLast
		}
		previous = Sum(append(frag, trailer))
	}
	return previous
}

// Previous returns, for each of a transaction's chunks, the digest that Sum needs.
func (l Layout) Previous(tx []byte) []Digest {
	digests := make([]Digest, l.Chunks())
	for i := 1; i < len(digests); i++ {
		from, to := l.Span(i - 1)
		digests[i] = l.Sum(i-1, digests[i-1], tx[from:to])
	}
	return digests
}
