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

func init() { declareTable("witnesses", table{audit: auditWitnesses}) }

func auditWitnesses(a *tableAudit) {
	name := func(_ store.Record, change *Change) string { return change.Name }
	logged := a.track(witnessAdded, witnessRemoved, name)
	a.alarms = a.track(witnessAlarmed, witnessRemoved, name)
	a.on(witnessReset, func(store.Record, *Change) error {
		clear(a.alarms)
		return nil
	})
	a.atEnd(func() error {
		rows, err := a.tx.Witnesses(a.ID)
		intact, alarmed := map[string]bool{}, map[string]bool{}
		for _, row := range rows {
			validMAC := a.witnessIsIntact(row)
			intact[row.Name] = validMAC && row.RecordIndex == logged[row.Name].Index
			alarmed[row.Name] = validMAC && row.Alarm != ""
		}
		for name, record := range a.alarms {
			a.expect(alarmed[name], record.Index, "the alarm of the witness "+name)
		}
		a.expectRows("witness", logged, intact)
		return err
	})
}

// auditLogKey compares the key that signs checkpoints for witnesses with the log. Only a reset may change that key.
func auditLogKey(a *tableAudit) {
	var key string
	var index int64
	for _, recordType := range []string{witnessAdded, witnessRemoved, witnessAlarmed, witnessReset} {
		a.on(recordType, func(record store.Record, change *Change) error {
			if recordType == witnessReset || key == "" {
				key, index = change.LogKey, record.Index
			}
			return nil
		})
	}
	a.atEnd(func() error {
		if key == "" {
			return nil
		}
		signer, err := a.logSigner()
		a.expect(signer.Key == key, index, "its key for witnesses")
		if errors.Is(err, errNoLogKey) || errors.Is(err, store.ErrDamaged) {
			return nil
		}
		return ignoreNotFound(err)
	})
}

// checkCosigned holds a log that has passed its own audit against each witness's newest cosigned checkpoint.
// A standing alarm is only a caveat, since a home that has one must still be able to be restored and moved.
func (a *tableAudit) checkCosigned(audit verify.Audit) (verify.Audit, error) {
	rows, err := a.tx.Witnesses(a.ID)
	if err != nil {
		return audit, err
	}
	for _, row := range rows {
		if !a.witnessIsIntact(row) {
			continue // auditWitnesses reports it
		}
		alarm, err := a.checkAgainstNote(row.Note, audit.Records)
		if err != nil {
			return audit, err
		}
		if alarm != nil {
			return verify.Audit{Records: audit.Records, Error: text.Clip(row.Name) + ": " + alarm.String()}, nil
		}
	}
	if names := slices.Sorted(maps.Keys(a.alarms)); len(names) > 0 {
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
	audit, err := readLong(ctx, c, func(s *txn) (verify.Audit, error) {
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

func (s *txn) demandCosignatures(audit verify.Audit, witnesses []verify.WitnessKey) (verify.Audit, error) {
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
func (s *txn) vouch(row store.Witness, key verify.WitnessKey, logSize int64) (string, error) {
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
