package ca

import (
	"context"
	"sync"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// RefusedAttestations counts the attestations of one API key that never reached the log. A client that ignores the
// reply's status would otherwise lose them unseen.
type RefusedAttestations struct {
	APIKeyID, Label string
	Count           int64
	LastReason      string
	LastAt          Time
}

// refusalsShownFor is how long a key stays in the summary after its last refusal.
const refusalsShownFor = 7 * 24 * time.Hour

// unsavedRefusals gathers one key's refusals while a write is under way, so that a flood of them costs few commits.
type unsavedRefusals struct {
	lock   sync.Mutex
	count  int64
	reason string
	saving bool
}

var apiKeyInText = text.LazyRegexp(`(` + apiKeyPrefix + `(?:agent_)?[0-9a-f]{12}_)[0-9a-f]+`)

// NoteRefusedAttestation counts a refusal against the API key that was presented, even a revoked one.
// It passes over a key that is not this home's.
func (a *Authority) NoteRefusedAttestation(ctx context.Context, apiKey, reason string) {
	ctx = context.WithoutCancel(ctx)
	company, key, err := a.apiKeyOwner(ctx, apiKey)
	if err != nil || a.ReadOnly() {
		return
	}
	known, _ := a.refusals.LoadOrStore(key.ID, &unsavedRefusals{})
	unsaved := known.(*unsavedRefusals)

	unsaved.lock.Lock()
	unsaved.count++
	unsaved.reason = apiKeyInText().ReplaceAllString(reason, "$1…")
	wasSaving := unsaved.saving
	unsaved.saving = true
	unsaved.lock.Unlock()
	if !wasSaving {
		unsaved.save(ctx, company, key.ID)
	}
}

// save writes what has gathered. If that fails, the count goes with the next refusal.
func (u *unsavedRefusals) save(ctx context.Context, c *Company, keyID string) {
	u.lock.Lock()
	row := store.RefusedAttestations{APIKeyID: keyID, Total: u.count, Reason: u.reason}
	u.lock.Unlock()
	_, err := write(ctx, c, func(s *txn) (struct{}, error) {
		row.LastAt = s.millis()
		return struct{}{}, s.tx.AddRefusedAttestations(s.ID, row, s.now.Add(-refusalsShownFor).UnixMilli())
	})

	u.lock.Lock()
	defer u.lock.Unlock()
	if err == nil {
		u.count -= row.Total
	}
	u.saving = err == nil && u.count > 0
	if u.saving {
		go u.save(ctx, c, keyID)
	}
}

func (s *txn) summariseRefusals(summary *Summary, limit int) error {
	rows, err := s.tx.RefusedAttestations(s.ID, s.now.Add(-refusalsShownFor).UnixMilli(), limit)
	if err != nil {
		return err
	}
	for _, row := range rows {
		key, _ := s.tx.APIKey(row.APIKeyID) // only its label is wanted
		summary.RefusedAttestations = append(summary.RefusedAttestations, RefusedAttestations{
			APIKeyID: row.APIKeyID, Label: key.Label, Count: row.Total, LastReason: row.Reason, LastAt: stored(row.LastAt),
		})
	}
	return nil
}
