package main

import (
	"errors"
	"io/fs"

	"github.com/strokkur/strokkur/bench/internal/results"
)

// store reads results. One that is missing only leaves its row out; any other
// failure is kept in err.
type store struct {
	dir string
	err error
}

func (s *store) found(err error) bool {
	if !errors.Is(err, fs.ErrNotExist) {
		s.err = errors.Join(s.err, err)
	}
	return err == nil
}

func load[F results.Figures](s *store, part, id, system string) (F, bool) {
	figures, err := results.Load[F](s.dir, results.Key{Part: part, Case: id, System: system})
	return figures, s.found(err)
}

func loadOurs[F results.Figures](s *store, part, id string) (F, bool) {
	return load[F](s, part, id, "strokkur")
}

func loadBoth[F results.Figures](s *store, part, id string) (ours, theirs F, ok bool) {
	ours, haveOurs := loadOurs[F](s, part, id)
	theirs, haveTheirs := load[F](s, part, id, "gossipsub")
	return ours, theirs, haveOurs && haveTheirs
}
