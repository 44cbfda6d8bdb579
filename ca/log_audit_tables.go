package ca

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// tableAudit compares the tables with the log. Each table registers its own checks: see declareTable.
type tableAudit struct {
	*txn
	*verify.Auditor
	recordChecks map[string][]recordCheck // by record type
	finalChecks  []func() error
	// logged counts what the log has issued and withdrawn so far.
	logged store.Withdrawals
	// alarms maps each witness that has a standing alarm to the record of that alarm.
	alarms map[string]store.Record
	// lost is the first change that the tables no longer show, and misfiled the first token whose row was edited.
	lost, misfiled *verify.Audit
}

// recordCheck returns an error only if the store failed. It reports a fault through expect.
type recordCheck func(store.Record, *Change) error

func (s *txn) newTableAudit(auditor *verify.Auditor) *tableAudit {
	a := &tableAudit{txn: s, Auditor: auditor, recordChecks: map[string][]recordCheck{}}
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		if register := tables[name].audit; register != nil {
			register(a)
		}
	}
	return a
}

// on runs a check for each record of a type, in the order of the log.
func (a *tableAudit) on(recordType string, check recordCheck) {
	a.recordChecks[recordType] = append(a.recordChecks[recordType], check)
}

// atEnd runs a check once the whole log has been read and found valid.
func (a *tableAudit) atEnd(check func() error) { a.finalChecks = append(a.finalChecks, check) }

// track returns a map that the audit keeps up to date. It has the latest record that added each name, unless a later
// record removed that name.
func (a *tableAudit) track(added, removed string, nameOf func(store.Record, *Change) string) map[string]store.Record {
	current := map[string]store.Record{}
	a.on(added, func(record store.Record, change *Change) error {
		current[nameOf(record, change)] = record
		return nil
	})
	a.on(removed, func(record store.Record, change *Change) error {
		delete(current, nameOf(record, change))
		return nil
	})
	return current
}

func agentOfRecord(record store.Record, _ *Change) string { return record.AgentID }

// expect reports that the tables have lost a record's change, unless held is true. The earliest loss is the one shown.
func (a *tableAudit) expect(held bool, index int64, what string) {
	if !held && (a.lost == nil || a.lost.FailedAtIndex == nil || index < *a.lost.FailedAtIndex) {
		a.lost = faultAt(index, "the log has "+what+", and the tables have lost it")
	}
}

// expectEach checks, at the end, that the tables still show each change that track found.
func (a *tableAudit) expectEach(
	logged map[string]store.Record, what string, shows func(string, store.Record) (bool, error),
) {
	a.atEnd(func() error {
		for name, record := range logged {
			held, err := shows(name, record)
			if ignoreNotFound(err) != nil {
				return err
			}
			a.expect(held, record.Index, what+name)
		}
		return nil
	})
}

// expectRows compares what track found with a table. Intact has each row's name, and whether that row is unaltered.
func (a *tableAudit) expectRows(noun string, logged map[string]store.Record, intact map[string]bool) {
	for name, record := range logged {
		a.expect(intact[name], record.Index, "the "+noun+" "+name)
	}
	for _, name := range slices.Sorted(maps.Keys(intact)) {
		if _, known := logged[name]; !known && a.lost == nil {
			a.lost = &verify.Audit{Error: "the tables have the " + noun + " " + text.Clip(name) + ", and the log does not"}
		}
	}
}

// ignoreNotFound is for a check that reports a missing row as a fault of the data, and not as a failure of the store.
func ignoreNotFound(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// checkTotals also finds a revocation mark that the log lacks. A real revocation would skip that row as already done.
func (a *tableAudit) checkTotals() error {
	for _, check := range a.finalChecks {
		if err := check(); err != nil {
			return err
		}
	}
	a.lost = cmp.Or(a.lost, a.misfiled) // a lost revocation is worse, so it is reported first
	stored, err := a.tx.CountWithdrawals(a.ID)
	if err != nil || a.lost != nil || stored == a.logged {
		return err
	}
	describe := func(w store.Withdrawals) string {
		return fmt.Sprintf("%s (%d revoked), %s, %s and %s",
			text.Count(w.Tokens, "token"), w.RevokedTokens, text.Count(w.SuspendedAgents, "suspended agent"),
			text.Count(w.RevokedKeys, "revoked key"), text.Count(w.Secrets, "secret"))
	}
	a.lost = &verify.Audit{Error: "the tables have " + describe(stored) + ", and the log has " + describe(a.logged)}
	return nil
}

func faultAt(index int64, fault string) *verify.Audit {
	return &verify.Audit{
		FailedAtIndex: &index,
		Records:       index,
		Error:         fmt.Sprintf("record %d: %s", index, text.Escape(fault)),
	}
}
