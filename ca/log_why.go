package ca

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// Explanation reads a record back to its source.
type Explanation struct {
	// Steps is the records that it rests on, from the top down, and then the record itself.
	Steps []Step
	// Since is what has been withdrawn of that authority, before the record or after it.
	Since []Withdrawal
	// Fault is nil if every record is proved to be in the log, and every link between them holds.
	Fault error

	evidence verify.Evidence
	kept     keptArgs
}

// Subject is the step of the record that was asked about.
func (e *Explanation) Subject() Step { return e.Steps[len(e.Steps)-1] }

// Step is one record of an explanation, with what it concerns as that stands now.
type Step struct {
	Entry
	// Credential is set where the record issued a delegation or a passport.
	Credential *Credential
	// Dropped is what the token above it allowed, and it does not.
	Dropped []string
	// Grant is set where the record made or approved a grant.
	Grant *Grant
	// Call is set where the record is of a call.
	Call *Call
}

// Withdrawal is the end of something that a record rests on.
type Withdrawal struct {
	// What is "delegation", "passport", "grant", "agent" or "partner".
	What string `json:"what"`
	// Index is the record that gave it, and AgentID its holder, or the partner. For an agent, Index is 0.
	Index   int64  `json:"index,omitzero"`
	AgentID string `json:"agentId"`
	// At is zero for a grant.
	At     Time   `json:"at,omitzero"`
	Reason string `json:"reason,omitzero"`
}

// Why explains any record: who delegated, each hop, the passport, and the grants or the approval.
func (c *Company) Why(ctx context.Context, index int64) (*Explanation, error) {
	return read(ctx, c, func(s *session) (*Explanation, error) {
		ring, err := s.keys()
		if err != nil {
			return nil, err
		}
		w := &explainer{session: s, entryOf: s.entryMaker(ring)}
		if err := w.explain(index); err != nil {
			return nil, err
		}
		if err := w.prove(); err != nil {
			return nil, err
		}
		w.Fault = w.evidence.Verify(ring.trusted())
		return &w.Explanation, nil
	})
}

type explainer struct {
	*session
	Explanation
	entryOf func(store.Record) Entry
}

// prepend puts a record's step above those so far.
func (w *explainer) prepend(index int64, step Step) error {
	row, err := w.tx.Record(w.ID, index)
	if err != nil {
		return orNotFound(err, "index", "Record", strconv.FormatInt(index, 10))
	}
	step.Entry = w.entryOf(row)
	if isCall(row.ActionType) {
		described, err := w.describeCall(row)
		if err != nil {
			return err
		}
		step.Call = &described
	}
	w.Steps = slices.Insert(w.Steps, 0, step)
	return nil
}

func (w *explainer) explain(index int64) (err error) {
	if err := w.prepend(index, Step{}); err != nil {
		return err
	}
	subject := w.Subject()
	if subject.Call != nil {
		_, w.kept, err = w.detail(index)
		if err != nil {
			return err
		}
	}
	if change := subject.Change; subject.Call != nil && change != nil && change.ApprovalIndex != 0 &&
		change.Code != guard.ApprovalUsed {
		if err := w.prepend(change.ApprovalIndex, Step{}); err != nil {
			return err
		}
	}
	if subject.Call != nil && subject.Call.Allowed {
		if err := w.addGrants(subject.Change); err != nil {
			return err
		}
	}
	if subject.Change != nil && subject.Change.PartnerIndex != 0 {
		return w.addPartner(subject.Change)
	}
	if err := w.addTokens(subject.Entry); err != nil {
		return err
	}
	return w.addSuspensions()
}

func (w *explainer) addGrants(change *Change) error {
	if change == nil {
		return nil
	}
	ids := change.GrantIDs
	if change.GrantID != "" {
		ids = []string{change.GrantID}
	}
	for _, id := range slices.Backward(ids) {
		row, err := w.tx.Grant(w.ID, id)
		if errors.Is(err, store.ErrNotFound) { // as where a library's own registry allowed the call
			continue
		}
		if err != nil {
			return err
		}
		grant := describeGrant(row)
		for _, index := range []int64{row.ApprovedIndex, row.RecordIndex} {
			if index == 0 {
				continue
			}
			if err := w.prepend(index, Step{Grant: &grant}); err != nil {
				return err
			}
		}
		if grant.Status != verify.GrantActive {
			w.noteEnd(Withdrawal{What: "grant", Index: row.RecordIndex, AgentID: row.AgentID, Reason: row.Reason})
		}
	}
	return nil
}

// addPartner goes as far back as this log can: the rest is in the partner's own.
func (w *explainer) addPartner(call *Change) error {
	if err := w.prepend(call.PartnerIndex, Step{}); err != nil {
		return err
	}
	const mostRead = 1000
	filter := store.RecordFilter{Action: partnerRemoved, From: call.PartnerIndex, OldestFirst: true}
	removals, err := w.tx.Records(w.ID, filter, store.Page[int64]{Limit: mostRead})
	for _, row := range removals {
		if change := changeOf(row.ActionType, row.Payload); change != nil && change.Partner == call.Partner {
			ended := Withdrawal{What: "partner", Index: call.PartnerIndex, AgentID: call.Partner}
			ended.At = stored(row.RecordedAt)
			ended.Reason = change.Reason
			w.noteEnd(ended)
			break
		}
	}
	return err
}

func (w *explainer) noteEnd(ended Withdrawal) { w.Since = slices.Insert(w.Since, 0, ended) }

// tokenOf is the jti of the delegation or passport that a record issues, concerns or was made under.
func tokenOf(e Entry) string {
	subject, _, _ := strings.Cut(strings.TrimPrefix(e.Action.Type, ChangePrefix), ".")
	if e.Change != nil && slices.Contains([]string{"tool", "approval", "passport", "delegation"}, subject) {
		return e.Change.TokenID
	}
	return e.Binding.TokenID
}

func (w *explainer) addTokens(subject Entry) error {
	jti := tokenOf(subject)
	var below *Credential
	for hops := 0; jti != "" && hops <= 2*verify.MaxChainHops; hops++ {
		row, err := w.tx.Token(w.ID, jti)
		if errors.Is(err, store.ErrNotFound) { // the evidence then fails, and says so
			return nil
		}
		if err != nil {
			return err
		}
		credential := w.credential(row)
		if below != nil {
			w.Steps[0].Dropped = credential.Scopes.Dropped(below.Scopes)
		}
		if row.RecordIndex == subject.Record.Index {
			w.Steps[0].Credential = &credential
		} else if err := w.prepend(row.RecordIndex, Step{Credential: &credential}); err != nil {
			return err
		}
		if row.RevokedAt != 0 {
			w.noteEnd(Withdrawal{
				What:    row.Kind,
				Index:   row.RecordIndex,
				AgentID: row.AgentID,
				At:      credential.RevokedAt,
				Reason:  row.Reason,
			})
		}
		below = &credential
		jti = cmp.Or(row.SourceID, row.ParentID)
	}
	return nil
}

func (w *explainer) addSuspensions() error {
	var agents []string
	for _, step := range w.Steps {
		if id := step.Action.AgentID; id != "" && !slices.Contains(agents, id) {
			agents = append(agents, id)
		}
	}
	for _, id := range slices.Backward(agents) {
		at, reason, err := w.tx.Suspension(w.ID, id)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		if at != 0 {
			w.noteEnd(Withdrawal{What: "agent", AgentID: id, At: stored(at), Reason: reason})
		}
	}
	return nil
}

func (w *explainer) prove() error {
	checkpoint, err := w.checkpoint()
	if err != nil {
		return err
	}
	var proved []verify.ProvedRecord
	hashes := w.hashReader() // the paths share their upper parts
	for _, step := range w.Steps {
		path, err := pathOf(step.Record.Index, checkpoint.TreeSize, hashes)
		if err != nil {
			return err
		}
		proved = append(proved, verify.ProvedRecord{Record: step.Record, Path: path})
	}
	last := len(proved) - 1
	w.evidence = verify.Evidence{
		Type:       verify.EvidenceType,
		Version:    verify.EvidenceVersion,
		CompanyID:  w.ID,
		Index:      proved[last].Record.Index,
		Authority:  proved[:last],
		Subject:    proved[last],
		Checkpoint: checkpoint,
	}
	newest := slices.MaxFunc(w.Steps, func(a, b Step) int { return cmp.Compare(a.Record.Index, b.Record.Index) })
	w.evidence.Cosigned, err = w.cosignedCovering(newest.Record.Index, checkpoint)
	return err
}

// Cosigned reports whether the evidence has a witness's cosigned checkpoint that covers the record.
func (e *Explanation) Cosigned() bool { return len(e.evidence.Cosigned) > 0 }

// HasArgs reports whether the record is of a call whose arguments are still kept.
func (e *Explanation) HasArgs() bool { return e.kept.Args != nil }

// WriteEvidence writes the records with their proofs, as verify.AuditFile reads them, and with the call's arguments if
// they are asked for. It writes nothing that would not verify.
func (e *Explanation) WriteEvidence(w io.Writer, withArgs bool) error {
	if e.Fault != nil {
		return fail(Denied, "", "these records are no evidence: %w", e.Fault).hint("Audit the log to find the cause.")
	}
	evidence := e.evidence
	if withArgs && !e.HasArgs() {
		return fail(NotFound, "args", "no arguments are kept for record %d", evidence.Index).
			hint("They were erased, too large or never kept, or the record is of no guarded call.")
	}
	if withArgs {
		evidence.Args = e.kept.Args
		evidence.Salt = e.kept.Salt
	}
	encoded, err := json.Marshal(evidence)
	if err != nil {
		return err
	}
	for line := range strings.Lines(string(jcs.Readable(encoded))) {
		if _, err := fmt.Fprintln(w, text.Escape(strings.TrimSuffix(line, "\n"))); err != nil {
			return err
		}
	}
	return nil
}
