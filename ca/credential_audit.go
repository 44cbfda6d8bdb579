package ca

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// issuedKinds is the kind of token that each action issues.
var issuedKinds = map[string]verify.Kind{
	agentRegistered:  verify.KindSVID,
	agentUpdated:     verify.KindSVID,
	svidIssued:       verify.KindSVID,
	delegationIssued: verify.KindDelegation,
	passportIssued:   verify.KindPassport,
	passportRotated:  verify.KindPassport,
}

func (a *tableAudit) checkEffect(row store.Record, change *Change) error {
	if kind, issues := issuedKinds[row.ActionType]; issues {
		if err := a.checkIssued(row, kind, change); err != nil {
			return err
		}
	}
	switch row.ActionType {
	case passportRevoked, delegationRevoked:
		return a.checkRevoked(row, change.TokenID, change.Cause)
	case passportRotated:
		return a.checkRevoked(row, change.RotatedFrom, change.RotatedFrom)
	case apiKeyRevoked:
		key, err := a.tx.APIKey(change.APIKeyID)
		return a.expect(key.RevokedAt != 0, err, row.Index, "the revocation of API key "+change.APIKeyID)
	case keyRevoked:
		a.logged.RevokedKeys++
		key := a.ring.find(change.KeyID)
		held := key != nil && key.RevokedAt == row.RecordedAt
		return a.expect(held, nil, row.Index, "the revocation of signing key "+change.KeyID)
	case keyRotated:
		key := a.ring.find(change.PreviousKeyID)
		held := key != nil && key.TokensUntil == change.GraceUntil.UnixMilli()
		return a.expect(held, nil, row.Index, "the end of the grace of key "+change.PreviousKeyID)
	case grantRevoked, grantDenied:
		grant, err := a.tx.Grant(a.ID, change.GrantID)
		held := ChangePrefix+"grant."+grant.Status == row.ActionType
		return a.expect(held, err, row.Index, "the withdrawal of grant "+change.GrantID)
	case agentRegistered:
		_, _, err := a.tx.Suspension(a.ID, row.AgentID)
		return a.expect(err == nil, err, row.Index, "the agent "+row.AgentID)
	case operatorRevoked:
		operator, err := a.tx.Operator(a.ID, change.Name)
		held := operator.RevokedAt != 0 || operator.RecordIndex > row.Index // the name may have been given again
		return a.expect(held, err, row.Index, "the revocation of operator "+change.Name)
	}
	a.noteState(row, change)
	return nil
}

// noteState follows what a later record may undo, which checkTotals holds to the tables at the end.
func (a *tableAudit) noteState(row store.Record, change *Change) {
	switch row.ActionType {
	case toolModeSet:
		a.modes[change.Tool] = row
	case webhookAdded:
		a.webhookRecords[change.WebhookID] = row.Index
	case webhookRemoved:
		delete(a.webhookRecords, change.WebhookID)
	case witnessAdded, witnessRemoved, witnessAlarmed, witnessReset:
		a.witnessRecords.note(row, change)
	case partnerAdded:
		a.partners[change.Partner] = row.Index
	case partnerRemoved:
		delete(a.partners, change.Partner)
	case secretCreated:
		a.secrets[row.AgentID] = store.AgentSecret{ID: change.SecretID, RecordIndex: row.Index}
	case secretRevoked:
		delete(a.secrets, row.AgentID)
	case agentSuspended:
		a.suspensions[row.AgentID] = row
	case agentResumed:
		delete(a.suspensions, row.AgentID)
	}
}

// checkIssued holds a token's row to the record of its issue. Cascades and the revocation list find a token by these
// columns, so an edit to one would let it outlive a later revocation.
func (a *tableAudit) checkIssued(record store.Record, kind verify.Kind, change *Change) error {
	a.logged.Tokens++
	got, err := a.tx.Token(a.ID, change.TokenID)
	if err != nil {
		return a.misfile(err, record.Index, change.TokenID, "is missing")
	}
	parentPath, err := a.pathOf(change.DelegationID)
	if err != nil {
		return a.misfile(err, record.Index, change.DelegationID, "is missing")
	}
	chain := change.Chain
	if kind == verify.KindSVID {
		chain = []string{a.subjectOf(record.AgentID)}
	}
	want := a.tokenRow(kind, chain, change)
	want.RecordIndex = record.Index
	want.TreePath = treePath(parentPath, kind, record.Index)
	want.KeyID = record.KeyID
	want.IssuedAt = record.RecordedAt / 1000 * 1000
	want.RevokedAt = got.RevokedAt // which the records of revocation, and their count, account for
	want.Reason = got.Reason
	// A rotation brings forward the end of each token that is not revoked by then.
	key := a.ring.find(record.KeyID)
	if key != nil && key.TokensUntil != 0 && !isStanding(want) && (got.RevokedAt == 0 || got.EndsAt != want.EndsAt) {
		want.EndsAt = min(want.EndsAt, key.TokensUntil)
	}
	if got != want {
		return a.misfile(nil, record.Index, got.ID, "has another "+firstDifference(got, want)+" than the log gives it")
	}
	return nil
}

// misfile notes the first token whose row is not as it was issued.
func (a *tableAudit) misfile(lookup error, index int64, jti, fault string) error {
	if lookup != nil && !errors.Is(lookup, store.ErrNotFound) {
		return lookup
	}
	if a.misfiled == nil {
		a.misfiled = faultAt(index, "the stored token "+jti+" "+fault)
	}
	return nil
}

func (a *tableAudit) pathOf(delegationID string) (string, error) {
	const mostRemembered = 4096
	if path, known := a.paths[delegationID]; known || delegationID == "" {
		return path, nil
	}
	if len(a.paths) == mostRemembered {
		clear(a.paths)
	}
	parent, err := a.tx.Token(a.ID, delegationID)
	a.paths[delegationID] = parent.TreePath
	return parent.TreePath, err
}

func firstDifference(got, want tokenRow) string {
	for field, value := range reflect.ValueOf(got).Fields() {
		if !value.Equal(reflect.ValueOf(want).FieldByIndex(field.Index)) {
			return field.Name
		}
	}
	return ""
}

// checkRevoked also refuses a revocation that passes for a rotation. Cause is what the record says brought it about.
func (a *tableAudit) checkRevoked(record store.Record, jti, cause string) error {
	a.logged.RevokedTokens++
	token, err := a.tx.Standing(a.ID, jti)
	held := token.RevokedAt == record.RecordedAt
	if held && token.ReplacedBy != "" {
		var replacement tokenRow
		replacement, err = a.tx.Token(a.ID, token.ReplacedBy)
		held = cause != "" && replacement.RotatedFrom == cause
	}
	return a.expect(held, err, record.Index, "the revocation of "+jti)
}

// checkTotals also finds a mark that the log lacks, which would make a real revocation pass over its row as done.
func (a *tableAudit) checkTotals() error {
	for _, id := range slices.Sorted(maps.Keys(a.suspensions)) {
		record := a.suspensions[id]
		at, _, err := a.tx.Suspension(a.ID, id)
		if err := a.expect(at == record.RecordedAt, err, record.Index, "the suspension of "+id); err != nil {
			return err
		}
	}
	for agentID, made := range a.secrets {
		secret, err := a.tx.AgentSecret(made.ID)
		if err := a.expect(secret.AgentID == agentID, err, made.RecordIndex, "the secret of "+agentID); err != nil {
			return err
		}
	}
	for name, set := range a.modes {
		row, err := a.tx.ToolMode(a.ID, name)
		held := Mode(row.Mode) == changeOf(set.ActionType, set.Payload).Mode
		if err := a.expect(held, err, set.Index, "the mode of "+name); err != nil {
			return err
		}
	}
	if err := a.checkWitnesses(); err != nil {
		return err
	}
	if err := a.checkWebhooks(); err != nil {
		return err
	}
	if err := a.checkPartners(); err != nil {
		return err
	}
	a.logged.Secrets = int64(len(a.secrets))
	a.logged.SuspendedAgents = int64(len(a.suspensions))
	a.lost = cmp.Or(a.lost, a.misfiled) // a lost withdrawal is the graver, so it is told first
	stored, err := a.tx.CountWithdrawals(a.ID)
	if err != nil || a.lost != nil || stored == a.logged {
		return err
	}
	describe := func(w store.Withdrawals) string {
		return fmt.Sprintf("%s (%d revoked), %s, %s and %s", text.Count(w.Tokens, "token"), w.RevokedTokens, text.Count(
			w.SuspendedAgents, "suspended agent"), text.Count(w.RevokedKeys, "revoked key"), text.Count(w.Secrets, "secret"))
	}
	a.lost = &verify.Audit{Error: "the tables have " + describe(stored) + ", and the log has " + describe(a.logged)}
	return nil
}

// expect notes the earliest change that the tables no longer hold.
func (a *tableAudit) expect(held bool, lookup error, index int64, what string) error {
	if lookup != nil && !errors.Is(lookup, store.ErrNotFound) {
		return lookup
	}
	if !held && (a.lost == nil || a.lost.FailedAtIndex == nil || index < *a.lost.FailedAtIndex) {
		a.lost = faultAt(index, "the log has "+what+", and the tables have lost it")
	}
	return nil
}

// unlogged notes a row that the log does not account for, unless something else is wrong already.
func (a *tableAudit) unlogged(kind, name string) {
	if a.lost == nil {
		a.lost = &verify.Audit{Error: "the tables have the " + kind + " " + text.Clip(name) + ", and the log does not"}
	}
}

func faultAt(index int64, fault string) *verify.Audit {
	return &verify.Audit{
		FailedAtIndex: &index,
		Records:       index,
		Error:         fmt.Sprintf("record %d: %s", index, text.Escape(fault)),
	}
}
