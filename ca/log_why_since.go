package ca

import (
	"cmp"
	"fmt"
	"slices"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// Withdrawal is the end of something that a record rests on.
type Withdrawal struct {
	// What is "delegation", "passport", "grant", "agent" or "partner".
	What string `json:"what"`
	// Index is the record that gave it, and AgentID its holder, or the partner. For an agent, Index is 0.
	Index   int64  `json:"index,omitzero"`
	AgentID string `json:"agentId"`
	At      Time   `json:"at,omitzero"`
	Reason  string `json:"reason,omitzero"`
	// By is who withdrew it, as Change.Who names them.
	By string `json:"by,omitzero"`
}

// String tells a withdrawal as a sentence. It is not escaped.
func (w Withdrawal) String() string {
	sentence := fmt.Sprintf("%s's %s #%d was revoked", w.AgentID, w.What, w.Index)
	if w.What == "agent" {
		sentence = w.AgentID + " was suspended"
	}
	if w.What == "partner" {
		sentence = "the partner " + w.AgentID + " was removed"
	}
	if w.By != "" {
		sentence += " by " + w.By
	}
	if !w.At.IsZero() {
		sentence += " at " + text.Date(w.At.Time)
	}
	if w.Reason != "" {
		sentence += " (" + w.Reason + ")"
	}
	return sentence
}

// noteEnd adds a withdrawal, with who made it and when from its record. That is the first of these types after the
// record that gave the authority, whose change it matches. The ID is any that stands in its text.
func (w *explainer) noteEnd(ended Withdrawal, id string, matches func(*Change) bool, types ...string) error {
	const maxRead = 100
	filter := store.RecordFilter{From: ended.Index, OldestFirst: true}
	if at := ended.At; !at.IsZero() {
		filter.Since = at.UnixMilli()
		filter.Until = at.UnixMilli() + 1
	}
	for _, filter.Action = range types {
		rows, err := w.tx.Records(w.ID, filter, store.Page[int64]{Words: []string{id}, Limit: maxRead})
		if err != nil {
			return err
		}
		for _, row := range rows {
			change := changeOf(row.ActionType, row.Payload)
			if ended.By == "" && change != nil && matches(change) {
				ended.By = change.Who()
				ended.At = stored(row.RecordedAt)
			}
		}
	}
	w.Since = slices.Insert(w.Since, 0, ended)
	return nil
}

func (w *explainer) noteRevokedToken(row tokenRow) error {
	ended := Withdrawal{What: row.Kind, Index: row.RecordIndex, AgentID: row.AgentID, Reason: row.Reason}
	ended.At = stored(row.RevokedAt)
	matches := func(c *Change) bool { return cmp.Or(c.RotatedFrom, c.TokenID) == row.ID }
	return w.noteEnd(ended, row.ID, matches, delegationRevoked, passportRevoked, passportRotated)
}

func (w *explainer) noteRevokedGrant(row store.Grant) error {
	ended := Withdrawal{What: "grant", Index: row.RecordIndex, AgentID: row.AgentID, Reason: row.Reason}
	return w.noteEnd(ended, row.ID, func(c *Change) bool { return c.GrantID == row.ID }, grantRevoked, grantDenied)
}

func (w *explainer) noteRemovedPartner(call *Change) error {
	const maxRead = 1000
	filter := store.RecordFilter{Action: partnerRemoved, From: call.PartnerIndex, OldestFirst: true}
	removals, err := w.tx.Records(w.ID, filter, store.Page[int64]{Limit: maxRead})
	for _, row := range removals {
		if change := changeOf(row.ActionType, row.Payload); change != nil && change.Partner == call.Partner {
			w.Since = append(w.Since, Withdrawal{
				What:    "partner",
				Index:   call.PartnerIndex,
				AgentID: call.Partner,
				At:      stored(row.RecordedAt),
				Reason:  change.Reason,
				By:      change.Who(),
			})
			break
		}
	}
	return err
}

func (w *explainer) noteSuspensions() error {
	var agents []string
	for _, step := range w.Steps {
		if id := step.Action.AgentID; id != "" && !slices.Contains(agents, id) {
			agents = append(agents, id)
		}
	}
	for _, id := range slices.Backward(agents) {
		at, reason, err := w.tx.Suspension(w.ID, id)
		if ignoreNotFound(err) != nil {
			return err
		}
		if at == 0 {
			continue
		}
		ended := Withdrawal{What: "agent", AgentID: id, At: stored(at), Reason: reason}
		if err := w.noteEnd(ended, id, func(c *Change) bool { return c.Reason == reason }, agentSuspended); err != nil {
			return err
		}
	}
	return nil
}
