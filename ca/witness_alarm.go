package ca

import (
	"fmt"

	"github.com/go-json-experiment/json"
	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	witnessAlarmed = declareRecord("witness.alarm", recordType{
		who:  "$name",
		did:  "raised an alarm",
		chat: "the witness $name raised an alarm: the log may have been rolled back or rewritten",
	})
	witnessReset = declareRecord("witness.reset", recordType{did: "gave the log a new origin"})
)

// The kinds of WitnessAlarm.
const (
	alarmRollback = "rollback"
	alarmFork     = "fork"
)

// WitnessAlarm is the finding that a witness has seen a log which this one does not extend. It stands until
// ResetWitnesses or RemoveWitness, whatever the witness answers later.
type WitnessAlarm struct {
	// Kind is "rollback" where the witness has seen a longer log, and "fork" where it has seen a different one.
	Kind string `json:"kind"`
	At   Time   `json:"at"`
	// WitnessSize is the size that the witness had seen, and LogSize this log's at the time.
	WitnessSize int64 `json:"witnessSize"`
	LogSize     int64 `json:"logSize"`
	// Request is what the witness refused: an old size, a proof and a signed note. Anyone can send it again.
	Request string `json:"request,omitzero"`
	// Cosigned is set in its place, where the log does not extend a note that is kept here.
	Cosigned string `json:"cosigned,omitzero"`
}

// String says what happened.
func (a WitnessAlarm) String() string {
	seen := text.Count(a.WitnessSize, "record")
	if a.Kind == alarmRollback {
		const sentence = "the log was rolled back: the witness has seen a longer log, of %s, and this one had %s"
		return fmt.Sprintf(sentence, seen, text.Number(a.LogSize))
	}
	return "the log was rewritten: the witness has seen a different log, of " + seen + ", and this one does not extend it"
}

// checkAgainstNote returns an alarm if the log, at a size, does not extend a cosigned note. That may be empty.
func (s *txn) checkAgainstNote(signed string, logSize int64) (*WitnessAlarm, error) {
	if signed == "" {
		return nil, nil
	}
	cosigned, err := verify.ParseNote(signed)
	if err != nil {
		return nil, err
	}
	alarm := &WitnessAlarm{Kind: alarmRollback, WitnessSize: cosigned.TreeSize, LogSize: logSize, Cosigned: signed}
	if cosigned.TreeSize > logSize {
		return alarm, nil
	}
	root, err := tlog.TreeHash(cosigned.TreeSize, s.hashReader())
	if err != nil || root == cosigned.Root {
		return nil, err
	}
	alarm.Kind = alarmFork
	return alarm, nil
}

// raise puts an alarm in a row and on the record, unless the row has one of that kind.
func (s *txn) raise(row *store.Witness, alarm WitnessAlarm) error {
	var standing WitnessAlarm
	if json.Unmarshal([]byte(row.Alarm), &standing) == nil && standing.Kind == alarm.Kind {
		return nil
	}
	alarm.At = stored(s.millis())
	encoded, err := json.Marshal(alarm)
	if err != nil {
		return err
	}
	row.Alarm = string(encoded)
	_, err = s.logChange(witnessAlarmed, "", Change{Name: row.Name, Reason: alarm.String()})
	return err
}
