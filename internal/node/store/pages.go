package store

import (
	"encoding/binary"
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// A bbolt page is a header and an array of elements, followed by the keys and
// values to which they point, each relative to its own position.
const (
	pageHeader  = 16
	pageElement = 16
)

// checkPages rules out the damage that bbolt answers with a crash that cannot
// be recovered from: a length that leads out of its page, or a loop of pages.
func (s *Store) checkPages(tx *bolt.Tx) error {
	file, err := s.file.Stat()
	if err != nil {
		return err
	}
	if file.Size() < tx.Size() {
		return fmt.Errorf("it is cut short at %d of %d bytes", file.Size(), tx.Size())
	}
	size := s.db.Info().PageSize
	pages, parents := int(tx.Size()/int64(size)), map[uint64]uint64{}
	for id := 2; id < pages; id++ { // The first two are the meta pages.
		info, err := tx.Page(id)
		if err != nil {
			return err
		}
		if info.Type == "free" {
			continue
		}
		if info.OverflowCount < 0 || info.OverflowCount >= pages-id {
			return fmt.Errorf("page %d runs past the end", id)
		}
		page := make([]byte, (1+info.OverflowCount)*size)
		if _, err := s.file.ReadAt(page, int64(id)*int64(size)); err != nil {
			return err
		}
		if info.Type != "freelist" && !soundPage(uint64(id), info.Type, info.Count, page, parents) {
			return fmt.Errorf("page %d does not parse", id)
		}
		id += info.OverflowCount
	}
	return nil
}

// soundPage also records a branch's children in parents, which it keeps a forest.
func soundPage(id uint64, kind string, count int, page []byte, parents map[uint64]uint64) bool {
	if (kind != "leaf" && kind != "branch") || pageHeader+count*pageElement > len(page) {
		return false
	}
	for i := range count {
		element := page[pageHeader+i*pageElement:]
		word := func(n int) uint64 { return uint64(binary.NativeEndian.Uint32(element[4*n:])) }
		end := word(1) + word(2) + word(3) // A leaf's element is flags, position, key size and value size.
		if kind == "branch" {
			end = word(0) + word(1) // A branch's is position, key size and child.
			if !adopt(parents, id, binary.NativeEndian.Uint64(element[8:])) {
				return false
			}
		}
		if end > uint64(len(element)) {
			return false
		}
	}
	return true
}

// adopt refuses a child that has a parent already, or is its own ancestor.
func adopt(parents map[uint64]uint64, parent, child uint64) bool {
	for ancestor := parent; ancestor != 0; ancestor = parents[ancestor] {
		if ancestor == child {
			return false
		}
	}
	if parents[child] != 0 {
		return false
	}
	parents[child] = parent
	return true
}
