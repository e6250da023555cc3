package sidecar

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
)

// rollHeader begins the file, and each digest follows it.
const rollHeader = "strokkur pool 1\n"

// digest stands for an ID.
type digest [8]byte

func digestOf(id string) digest {
	hash := sha256.Sum256([]byte(id))
	return digest(hash[:len(digest{})])
}

// roll names the pooled transactions that the network had from an earlier run, until each is restored. Any other
// entered while the sidecar was down. It must be broadcast, since only peers that keep pools pull a restored one.
// So a file that is old or lost costs traffic, and loses nothing.
type roll struct {
	// file is empty if nothing is kept.
	file string

	mu sync.Mutex
	// places puts parents first. They count from 1.
	places map[digest]int
}

func (r *roll) load() error {
	file, err := os.Open(r.file)
	if r.file == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, int64(len(rollHeader)+maxMirrored*len(digest{}))))
	if err != nil {
		return err
	}
	digests, known := bytes.CutPrefix(content, []byte(rollHeader))
	if !known || len(digests)%len(digest{}) != 0 {
		return fmt.Errorf("%s is damaged, or from a newer release", r.file)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.places = map[digest]int{}
	for d := range slices.Chunk(digests, len(digest{})) {
		r.places[digest(d)] = len(r.places) + 1
	}
	return nil
}

// save writes these, and then those that have yet to be restored.
func (r *roll) save(txs []Transaction) error {
	content := []byte(rollHeader)
	for _, tx := range inOrder(txs) {
		d := digestOf(tx.ID)
		content = append(content, d[:]...)
	}
	for _, d := range r.rest() {
		content = append(content, d[:]...)
	}
	draft := r.file + ".new"
	if err := os.WriteFile(draft, content, 0o600); err != nil {
		return err
	}
	return os.Rename(draft, r.file)
}

func (r *roll) rest() []digest {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.SortedFunc(maps.Keys(r.places), func(a, b digest) int { return cmp.Compare(r.places[a], r.places[b]) })
}

// arrange moves the IDs that are on the roll to the front, in its order.
func (r *roll) arrange(ids []string) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.places) == 0 {
		return ids
	}
	byPlace := map[int]string{}
	var others []string
	for _, id := range ids {
		if place := r.places[digestOf(id)]; place > 0 {
			byPlace[place] = id
		} else {
			others = append(others, id)
		}
	}
	var first []string
	for _, place := range slices.Sorted(maps.Keys(byPlace)) {
		first = append(first, byPlace[place])
	}
	return append(first, others...)
}

// strike takes an ID off the roll, and reports whether it was there.
func (r *roll) strike(id string) bool {
	d := digestOf(id)
	r.mu.Lock()
	defer r.mu.Unlock()
	_, found := r.places[d]
	delete(r.places, d)
	return found
}

// narrow strikes what a whole listing lacks, and what the node has from a peer. If that enters the pool again, it is new.
func (r *roll) narrow(listed []string, mirrored func(id string) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.places) == 0 {
		return
	}
	places := map[digest]int{}
	for _, id := range listed {
		if d := digestOf(id); r.places[d] > 0 && !mirrored(id) {
			places[d] = r.places[d]
		}
	}
	r.places = places
}
