package evaluation

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

const resultsVersion = 1

// Results are a comparison's runs, by their commands. Files appear there without their directories.
type Results map[string]report.Report

// job is a run, with its name in the results and in the progress line.
type job struct {
	args           simflags.Args
	command, title string
}

// add checks all the jobs, and then runs each and calls keep.
func (r Results) add(ctx context.Context, jobs []job, progress func(phase string, done float64), keep func() error) (err error) {
	configs := make([]sim.Config, len(jobs))
	for i, j := range jobs {
		if configs[i], err = j.args.Config(); err != nil {
			return err
		}
	}
	for i, j := range jobs {
		if progress != nil {
			configs[i].Progress = func(phase string, done float64) { progress(j.title+": "+phase, done) }
		}
		result, err := sim.Run(ctx, configs[i])
		if err != nil {
			return err
		}
		r[j.command] = result.Report
		if err := keep(); err != nil {
			return err
		}
	}
	return nil
}

type resultsFile struct {
	Version int     `json:"version"`
	Runs    Results `json:"runs"`
}

// ReadResults reads what Write left. A file that does not exist holds no runs.
func ReadResults(path string) (Results, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Results{}, nil
	} else if err != nil {
		return nil, err
	}
	var file resultsFile
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%s does not hold a comparison's results: %w", path, err)
	}
	if file.Version != resultsVersion || file.Runs == nil {
		return nil, fmt.Errorf("%s does not hold a comparison's results of version %d: its version is %d", path, resultsVersion, file.Version)
	}
	return file.Runs, nil
}

// Write replaces a file with the results. If it fails, the old ones remain.
func (r Results) Write(path string) error {
	data, err := json.MarshalIndent(resultsFile{resultsVersion, r}, "", " ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", append(data, '\n'), 0o666); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
