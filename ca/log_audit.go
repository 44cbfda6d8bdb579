package ca

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// Audit checks every hash and signature of the log, its order and its checkpoint, and that the tables still hold
// every revocation that the log has. Given an earlier checkpoint, it also proves that the log has only grown since.
// An error means that the audit could not be finished.
func (c *Company) Audit(ctx context.Context, since *verify.Checkpoint, progress Progress) (verify.Audit, error) {
	audit, err := readLong(ctx, c, func(s *session) (verify.Audit, error) { return s.audit(since, progress) })
	// A failure against a caller's checkpoint may be the checkpoint's fault, so it is not kept as the log's.
	if err != nil || (since != nil && !audit.Valid) {
		return audit, err
	}
	c.rememberAudit(ctx, audit)
	return audit, nil
}

func (s *session) audit(since *verify.Checkpoint, progress Progress) (verify.Audit, error) {
	ring, err := s.keys()
	if err != nil {
		return verify.Audit{}, err
	}
	// A missing checkpoint is audited as a blank one, which no key signed.
	row, err := s.tx.Checkpoint(s.ID)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return verify.Audit{}, err
	}
	head := verify.Checkpoint(row)
	a := tableAudit{session: s, Auditor: verify.NewAuditor(ring.trusted(), since), suspensions: map[string]int64{}}
	if err := s.walk(head.TreeSize, progress, a.visit); err != nil {
		return verify.Audit{}, err
	}
	// A sound record whose effect is lost matters only once the log itself is known to be sound.
	audit := a.Finish(&head)
	if !audit.Valid {
		return audit, nil
	}
	if head.Verify(verify.KeySet{ring.active().public}) != nil {
		return verify.Audit{Records: audit.Records, Error: "the checkpoint is signed by a key that is no longer the active one"}, nil
	}
	if err := a.checkSuspensions(); err != nil || a.lost == nil {
		return audit, err
	}
	return *a.lost, nil
}

// tableAudit holds the tables against the log.
type tableAudit struct {
	*session
	*verify.Auditor
	// suspensions maps each agent that the log has suspended, and not resumed, to that record.
	suspensions map[string]int64
	lost        *verify.Audit
}

func (a *tableAudit) visit(row store.Record) (bool, error) {
	record := recordOf(row)
	completed, ok := a.Add(record)
	if !ok {
		return false, nil
	}
	if !bytes.Equal(joinHashes(completed), row.TreeHashes) {
		a.Reject(row.Index, errors.New("its stored tree hashes are not the ones that the records give"))
		return false, nil
	}
	if binding, _ := record.Binding(); binding.TokenID != row.DelegationID {
		a.Reject(row.Index, errors.New("it is filed under another delegation than the one that it names"))
		return false, nil
	}
	if a.lost != nil || strings.HasSuffix(row.ActionType, ".issued") { // the commonest change, which withdraws nothing
		return true, nil
	}
	if change := changeOf(row.ActionType, row.Payload); change != nil {
		return true, a.checkEffect(row, change)
	}
	return true, nil
}

func (a *tableAudit) checkEffect(row store.Record, change *Change) error {
	switch row.ActionType {
	case passportRevoked, delegationRevoked:
		return a.checkRevoked(row.Index, change.TokenID)
	case passportRotated:
		return a.checkRevoked(row.Index, change.RotatedFrom)
	case apiKeyRevoked:
		key, err := a.tx.APIKey(change.APIKeyID)
		return a.expect(key.RevokedAt != 0, err, row.Index, "the revocation of API key "+change.APIKeyID)
	case keyRevoked:
		key := a.ring.find(change.KeyID)
		return a.expect(key != nil && key.RevokedAt != 0, nil, row.Index, "the revocation of signing key "+change.KeyID)
	case keyRotated:
		key := a.ring.find(change.PreviousKeyID)
		return a.expect(key != nil && key.TokensUntil == change.GraceUntil.UnixMilli(), nil, row.Index, "the end of the grace of key "+change.PreviousKeyID)
	case grantRevoked, grantDenied:
		grant, err := a.tx.Grant(a.ID, change.GrantID)
		return a.expect(ChangePrefix+"grant."+grant.Status == row.ActionType, err, row.Index, "the withdrawal of grant "+change.GrantID)
	case agentSuspended:
		a.suspensions[row.AgentID] = row.Index
	case agentResumed:
		delete(a.suspensions, row.AgentID)
	}
	return nil
}

func (a *tableAudit) checkRevoked(index int64, jti string) error {
	token, err := a.tx.Token(a.ID, jti)
	return a.expect(token.RevokedAt != 0, err, index, "the revocation of "+jti)
}

func (a *tableAudit) checkSuspensions() error {
	for _, id := range slices.Sorted(maps.Keys(a.suspensions)) {
		agent, err := a.tx.Agent(a.ID, id)
		if err := a.expect(agent.SuspendedAt != 0, err, a.suspensions[id], "the suspension of "+id); err != nil {
			return err
		}
	}
	return nil
}

// expect notes the earliest change that the tables no longer hold.
func (a *tableAudit) expect(held bool, lookup error, index int64, what string) error {
	if lookup != nil && !errors.Is(lookup, store.ErrNotFound) {
		return lookup
	}
	if !held && (a.lost == nil || index < *a.lost.FailedAtIndex) {
		a.lost = &verify.Audit{
			FailedAtIndex: &index, Records: index, Error: fmt.Sprintf("record %d: the log has %s, and the tables have lost it", index, what),
		}
	}
	return nil
}

// PastAudit is an audit and when it was made.
type PastAudit struct {
	verify.Audit
	At Time
}

// rememberAudit keeps an outcome for Summary. Where the store cannot take it, this process alone remembers:
// a verdict must not be lost to a full disk or a read-only home.
func (c *Company) rememberAudit(ctx context.Context, audit verify.Audit) {
	_, err := write(ctx, c, func(s *session) (struct{}, error) {
		outcome, err := json.Marshal(audit)
		if err == nil {
			err = s.tx.SaveAudit(c.ID, store.Audit{AuditedAt: s.millis(), Outcome: string(outcome)})
		}
		return struct{}{}, err
	})
	if err != nil {
		c.authority.unsavedAudits.Store(c.ID, &PastAudit{audit, Time{c.authority.Now()}})
	}
}

func (s *session) lastAudit() (*PastAudit, error) {
	row, err := s.tx.Audit(s.ID)
	if unsaved, ok := s.authority.unsavedAudits.Load(s.ID); ok && unsaved.(*PastAudit).At.UnixMilli() >= row.AuditedAt {
		return unsaved.(*PastAudit), nil
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	past := &PastAudit{At: stored(row.AuditedAt)}
	if err == nil {
		err = json.Unmarshal([]byte(row.Outcome), &past.Audit)
	}
	return past, err
}
