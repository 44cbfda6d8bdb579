package ca

import (
	"bytes"
	"context"
	"errors"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// Audit checks every hash and signature of the log, its order and its checkpoint, and that the tables agree with it
// on all that a revocation or a cascade depends on. It holds the log against each witness's newest cosigned
// checkpoint. Given an earlier checkpoint, it also proves that the log has only grown since.
// An error means that the audit could not be finished.
func (c *Company) Audit(ctx context.Context, since *verify.Checkpoint, progress Progress) (verify.Audit, error) {
	return c.AuditWitnessed(ctx, since, nil, progress)
}

func (s *txn) audit(since *verify.Checkpoint, progress Progress) (verify.Audit, error) {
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
	a := s.newTableAudit(verify.NewAuditor(ring.trusted(), since))
	if err := s.walk(head.TreeSize, progress, a.visitRecord); err != nil {
		return verify.Audit{}, err
	}
	// A sound record whose effect is lost matters only once the log itself is known to be sound.
	audit := a.Finish(&head)
	if !audit.Valid {
		return audit, nil
	}
	if head.Verify(verify.KeySet{ring.active().public}) != nil {
		return verify.Audit{
			Records: audit.Records,
			Error:   "the checkpoint is signed by a key that is no longer the active one",
		}, nil
	}
	audit, err = a.checkCosigned(audit)
	if err != nil || !audit.Valid {
		return audit, err
	}
	if err := a.checkTotals(); err != nil || a.lost == nil {
		return audit, err
	}
	return *a.lost, nil
}

func (a *tableAudit) visitRecord(row store.Record) (bool, error) {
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
	change := changeOf(row.ActionType, row.Payload)
	if tool, signIn := searchColumns(row.ActionType, change); tool != row.Tool || signIn != row.SignIn {
		a.Reject(row.Index, errors.New("it is filed under another tool or kind than its own, so lists would miss it"))
		return false, nil
	}
	if a.lost != nil || change == nil {
		return true, nil
	}
	for _, check := range a.recordChecks[row.ActionType] {
		if err := check(row, change); err != nil {
			return false, err
		}
	}
	return true, nil
}

// PastAudit is an audit and when it was made.
type PastAudit struct {
	verify.Audit
	At Time
}

// rememberAudit keeps an outcome for Summary. Where the store cannot take it, this process alone remembers:
// a verdict must not be lost to a full disk or a read-only home.
func (c *Company) rememberAudit(ctx context.Context, audit verify.Audit) {
	_, err := write(ctx, c.openTo(RoleViewer), func(s *txn) (struct{}, error) {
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

func (s *txn) lastAudit() (*PastAudit, error) {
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
