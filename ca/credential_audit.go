package ca

import (
	"reflect"

	lru "github.com/hashicorp/golang-lru/v2"

	"vane.local/console/store"
	"vane.local/console/verify"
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

func init() { declareTable("tokens", table{audit: auditTokens}) }

func auditTokens(a *tableAudit) {
	paths, _ := lru.New[string, string](4096) // it fails only for a size below one
	for recordType, kind := range issuedKinds {
		a.on(recordType,
			func(record store.Record, change *Change) error { return a.checkIssued(record, kind, change, paths) })
	}
	revoked := func(record store.Record, change *Change) error {
		return a.checkRevoked(record, change.TokenID, change.Cause)
	}
	a.on(passportRevoked, revoked)
	a.on(delegationRevoked, revoked)
	a.on(passportRotated, func(record store.Record, change *Change) error {
		return a.checkRevoked(record, change.RotatedFrom, change.RotatedFrom)
	})
}

// pathCache maps a delegation's ID to its tree path, which was checked at the delegation's own record.
type pathCache = lru.Cache[string, string]

// checkIssued compares a token's row with the record of its issue. Cascades and the revocation list find a token by these
// columns, so an edit to one would let it outlive a later revocation.
func (a *tableAudit) checkIssued(record store.Record, kind verify.Kind, change *Change, paths *pathCache) error {
	a.logged.Tokens++
	got, err := a.tx.Token(a.ID, change.TokenID)
	if err != nil {
		return a.misfile(err, record.Index, change.TokenID, "is missing")
	}
	parentPath, err := a.pathOf(change.DelegationID, paths)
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
	if a.misfiled == nil {
		a.misfiled = faultAt(index, "the stored token "+jti+" "+fault)
	}
	return ignoreNotFound(lookup)
}

func (a *tableAudit) pathOf(delegationID string, paths *pathCache) (string, error) {
	if path, known := paths.Get(delegationID); known || delegationID == "" {
		return path, nil
	}
	parent, err := a.tx.Token(a.ID, delegationID)
	paths.Add(delegationID, parent.TreePath)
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
	a.expect(held, record.Index, "the revocation of "+jti)
	return ignoreNotFound(err)
}
