package evaluation

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

const resultsVersion = 1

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
