package ca

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// witnessRecords is what the log has said so far of its key and its witnesses.
type witnessRecords struct {
	logKey      string
	logKeyIndex int64
	// added and alarmed map a witness's name to the record of its adding, and of its standing alarm.
	added, alarmed map[string]int64
}

func (w *witnessRecords) note(row store.Record, change *Change) {
	if w.added == nil {
		w.added = map[string]int64{}
		w.alarmed = map[string]int64{}
	}
	switch row.ActionType {
	case witnessAdded:
		w.added[change.Name] = row.Index
	case witnessAlarmed:
		w.alarmed[change.Name] = row.Index
	case witnessRemoved:
		delete(w.added, change.Name)
		delete(w.alarmed, change.Name)
	case witnessReset:
		clear(w.alarmed)
	}
	// Only a reset may change the key.
	if row.ActionType == witnessReset || w.logKey == "" {
		w.logKey = change.LogKey
		w.logKeyIndex = row.Index
	}
}

// checkWitnesses finds a witness, an alarm or a log key that was dropped, altered or put back.
func (a *tableAudit) checkWitnesses() error {
	rows, err := a.tx.Witnesses(a.ID)
	if err != nil {
		return err
	}
	logged := a.witnessRecords
	sound := map[string]store.Witness{}
	for _, row := range rows {
		if a.witnessSound(row) {
			sound[row.Name] = row
		}
	}
	for name, index := range logged.added {
		if err := a.expect(sound[name].RecordIndex == index, nil, index, "the witness "+name); err != nil {
			return err
		}
	}
	for name, index := range logged.alarmed {
		if err := a.expect(sound[name].Alarm != "", nil, index, "the alarm of the witness "+name); err != nil {
			return err
		}
	}
	for _, row := range rows {
		if _, known := logged.added[row.Name]; !known {
			a.unlogged("witness", row.Name)
		}
	}
	if logged.logKey == "" {
		return nil
	}
	signer, err := a.logSigner()
	if errors.Is(err, errNoLogKey) || errors.Is(err, store.ErrDamaged) {
		err = nil
	}
	return a.expect(signer.Key == logged.logKey, err, logged.logKeyIndex, "its key for witnesses")
}

// holdToCosigned holds a log that has passed its own audit against each witness's newest cosigned checkpoint.
// A standing alarm is only a caveat, since a home that has one must still be able to be restored and moved.
func (a *tableAudit) holdToCosigned(audit verify.Audit) (verify.Audit, error) {
	rows, err := a.tx.Witnesses(a.ID)
	if err != nil {
		return audit, err
	}
	for _, row := range rows {
		if !a.witnessSound(row) {
			continue // checkWitnesses reports it
		}
		alarm, err := a.holdAgainst(row.Note, audit.Records)
		if err != nil {
			return audit, err
		}
		if alarm != nil {
			return verify.Audit{Records: audit.Records, Error: text.Clip(row.Name) + ": " + alarm.String()}, nil
		}
	}
	if names := slices.Sorted(maps.Keys(a.witnessRecords.alarmed)); len(names) > 0 {
		const caveat = "the log agrees with itself, but an alarm stands that it was rolled back or rewritten, from %s"
		audit.Caveat = fmt.Sprintf(caveat, text.Escape(strings.Join(names, " and ")))
	}
	return audit, nil
}

// AuditWitnessed is Audit that also demands, of each of these witnesses, a cosigned checkpoint that the log extends,
// and no alarm. It asks no witness.
func (c *Company) AuditWitnessed(
	ctx context.Context, since *verify.Checkpoint, witnesses []verify.WitnessKey, progress Progress,
) (verify.Audit, error) {
	var demanded verify.Audit
	audit, err := readLong(ctx, c, func(s *session) (verify.Audit, error) {
		audit, err := s.audit(since, progress)
		if err == nil {
			demanded, err = s.demandCosignatures(audit, witnesses)
		}
		return audit, err
	})
	if err != nil {
		return audit, err
	}
	// A failure against a caller's checkpoint may be the checkpoint's fault, so it is not kept as the log's.
	if since == nil || audit.Valid {
		c.rememberAudit(ctx, audit)
	}
	return demanded, nil
}

func (s *session) demandCosignatures(audit verify.Audit, witnesses []verify.WitnessKey) (verify.Audit, error) {
	if !audit.Valid || len(witnesses) == 0 {
		return audit, nil
	}
	covered := audit.Records
	var shown []string
	for _, key := range witnesses {
		row, err := s.tx.Witness(s.ID, key.Name())
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return audit, err
		}
		line, fault := s.vouch(row, key, audit.Records)
		if fault != nil {
			return verify.Audit{Records: audit.Records, Error: fault.Error()}, nil
		}
		shown = append(shown, line)
		covered = min(covered, row.TreeSize)
	}
	audit.Shown = strings.Join(shown, "\n")
	if covered < audit.Records && audit.Caveat == "" {
		audit.Caveat = fmt.Sprintf("from record %d on, the log is not yet cosigned", covered)
	}
	return audit, nil
}

// vouch takes a row that has passed an audit, or a blank one.
func (s *session) vouch(row store.Witness, key verify.WitnessKey, logSize int64) (string, error) {
	if row.Alarm != "" {
		alarmed, err := s.describeWitness(row, logSize)
		if err != nil {
			return "", err
		}
		return "", fmt.Errorf("%s: %s", text.Clip(row.Name), alarmed.Alarm)
	}
	if row.Note == "" {
		return key.Vouch()
	}
	cosigned, err := verify.ParseNote(row.Note)
	if err != nil {
		return "", err
	}
	return key.Vouch(cosigned)
}
