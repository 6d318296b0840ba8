// Package report stores results, judges them against the targets, and presents them.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
)

// A Result is one row of results.json.
type Result struct {
	Scenario string `json:"scenario"`
	System   string `json:"system"`
	load.Sample
}

// shared reports whether the row's scenario has several callers, and so a fairness.
func (r Result) shared() bool {
	scenario, err := load.Named(r.Scenario)
	return err == nil && scenario.Shared()
}

// A Cost is one row of costs.json.
type Cost struct {
	System string `json:"system"`
	probe.Figure
}

// A Report is all that one run measured.
type Report struct {
	Results []Result
	Costs   []Cost
}

const resultsFile, costsFile = "results.json", "costs.json"

// Save writes both files into dir.
func (r Report) Save(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return errors.Join(save(filepath.Join(dir, resultsFile), r.Results), save(filepath.Join(dir, costsFile), r.Costs))
}

func save[Row Result | Cost](path string, rows []Row) error {
	data, err := json.MarshalIndent(rows, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(data, '\n'), 0o644)
}

// Load reads what Save wrote. The costs may be missing.
func Load(dir string) (r Report, err error) {
	if r.Results, err = read[Result](filepath.Join(dir, resultsFile)); err != nil {
		return r, err
	}
	if r.Costs, err = read[Cost](filepath.Join(dir, costsFile)); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return r, err
}

func read[Row Result | Cost](path string) (rows []Row, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &rows); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return rows, nil
}

// rows returns the results of one scenario.
func (r Report) rows(scenario string) (rows []Result) {
	for _, row := range r.Results {
		if row.Scenario == scenario {
			rows = append(rows, row)
		}
	}
	return rows
}
