package verify

import (
	"fmt"

	"vane.local/console/verify/merkle"
)

// CosignedCheckpoint is a note that witnesses cosigned, and the proof that a later checkpoint extends it.
type CosignedCheckpoint struct {
	Note string `json:"note"`
	// LogKey says who claims to have signed the note. Only a witness's key, got some other way, vouches for it.
	LogKey string   `json:"logKey"`
	Path   []string `json:"proof"`
}

func (c CosignedCheckpoint) check(later Checkpoint) (Note, error) {
	cosigned, err := ParseNote(c.Note)
	if err != nil {
		return Note{}, err
	}
	if err := cosigned.SignedBy(c.LogKey); err != nil {
		return Note{}, err
	}
	growth := Consistency{
		From:       cosigned.TreeSize,
		To:         later.TreeSize,
		FirstRoot:  merkle.Hex(cosigned.Root),
		SecondRoot: later.RootHash,
		Path:       c.Path,
	}
	return cosigned, growth.Verify(nil)
}

// checkCosigned holds each cosigned checkpoint to the evidence's own, and demands one from each of the witnesses.
// It returns a line for each of those.
func (e *Evidence) checkCosigned(witnesses []WitnessKey) (shown []string, _ error) {
	last := e.Subject.Record.Index
	for _, proved := range e.Authority {
		last = max(last, proved.Record.Index)
	}
	var notes []Note
	for _, c := range e.Cosigned {
		cosigned, err := c.check(e.Checkpoint)
		if err != nil {
			return nil, fmt.Errorf("a cosigned checkpoint: %w", err)
		}
		if cosigned.TreeSize <= last {
			return nil, fmt.Errorf("a cosigned checkpoint ends before record %d", last)
		}
		notes = append(notes, cosigned)
	}
	for _, witness := range witnesses {
		line, err := witness.Vouch(notes...)
		if err != nil {
			return nil, err
		}
		shown = append(shown, line)
	}
	return shown, nil
}
