package ca

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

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
	// Notes is what else a reader should know: which constraints of a grant did not apply, or which grant refused a call.
	// They are not escaped, and are no part of the evidence.
	Notes []string

	signed verify.Record
}

// Why explains any record: who delegated, each hop, the passport, and the grants or the approval.
func (c *Company) Why(ctx context.Context, index int64) (*Explanation, error) {
	return read(ctx, c, func(s *txn) (*Explanation, error) {
		ring, err := s.keys()
		if err != nil {
			return nil, err
		}
		w := &explainer{txn: s, entryOf: s.entryMaker(ring)}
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
	*txn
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
	step.signed = recordOf(row)
	if isCall(row.ActionType) {
		err := w.withDetails([]store.Record{row}, func(row store.Record, detail store.CallDetail, kept keptArgs) {
			step.Call = new(w.describeCall(row, detail, kept))
			if len(w.Steps) == 0 { // it is the subject
				w.kept = kept
			}
		})
		if err != nil {
			return err
		}
	}
	w.Steps = slices.Insert(w.Steps, 0, step)
	return nil
}

func (w *explainer) explain(index int64) (err error) {
	if err := w.prepend(index, Step{}); err != nil {
		return err
	}
	subject := w.Subject()
	if change := subject.Change; subject.Call != nil && change != nil && change.ApprovalIndex != 0 &&
		change.Code != guard.ApprovalUsed {
		if err := w.prepend(change.ApprovalIndex, Step{}); err != nil {
			return err
		}
	}
	if subject.Call != nil && subject.Call.Allowed {
		err = w.addGrants(subject.Change)
	} else if subject.Call != nil {
		err = w.noteRefusingGrant(subject.Call.Change.GrantID)
	}
	if err != nil {
		return err
	}
	if subject.Change != nil && subject.Change.PartnerIndex != 0 {
		return w.addPartner(subject.Change)
	}
	if err := w.addTokens(subject.Entry); err != nil {
		return err
	}
	return w.noteSuspensions()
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
		w.Steps[0].Notes = unappliedConstraints(grant, w.kept.Args)
		if grant.Status != verify.GrantActive {
			if err := w.noteRevokedGrant(row); err != nil {
				return err
			}
		}
	}
	return nil
}

// unappliedConstraints tells of each constraint whose field a call did not have. The arguments may have been erased.
func unappliedConstraints(grant Grant, args jsontext.Value) (notes []string) {
	constraints, _ := verify.ParseConstraints(grant.Constraints) // they were checked when the grant was made
	given := objectOf(args)
	for _, field := range slices.Sorted(maps.Keys(constraints)) {
		if given != nil && given[field] == nil {
			notes = append(notes, "the constraint on "+field+" did not apply: the call has no such field")
		}
	}
	return notes
}

// noteRefusingGrant tells of the grant that came nearest to allowing a refused call. The ID may be empty.
func (w *explainer) noteRefusingGrant(id string) error {
	row, err := w.tx.Grant(w.ID, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	added, err := w.tx.Record(w.ID, row.RecordIndex)
	if err != nil {
		return err
	}
	who, did, terms := Step{Entry: w.entryOf(added)}.Words()
	subject := &w.Steps[len(w.Steps)-1]
	subject.Notes = []string{fmt.Sprintf("the nearest grant is #%d, in which %s %s: %s", row.RecordIndex, who, did, terms)}
	if status := verify.GrantStatus(row.Status); status == verify.GrantRevoked || status == verify.GrantDenied {
		return w.noteRevokedGrant(row)
	}
	return nil
}

// addPartner goes as far back as this log can: the rest is in the partner's own.
func (w *explainer) addPartner(call *Change) error {
	if err := w.prepend(call.PartnerIndex, Step{}); err != nil {
		return err
	}
	return w.noteRemovedPartner(call)
}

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
			if err := w.noteRevokedToken(row); err != nil {
				return err
			}
		}
		below = &credential
		jti = cmp.Or(row.SourceID, row.ParentID)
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
		proved = append(proved, verify.ProvedRecord{Record: step.signed, Path: path})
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
	if e.Subject().Redacted {
		return errRedacted()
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
