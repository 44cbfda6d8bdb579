package api

import (
	"fmt"
	"math"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/bearer"
	"vane.local/console/verify/text"
)

func attest(x *exchange) (any, error) {
	var body struct {
		AgentID    string         `json:"agentId"`
		ActionType string         `json:"actionType"`
		Payload    jsontext.Value `json:"payload"`
		Delegation *string        `json:"delegation"`
	}
	f := fields{x.decode(&body)}
	attestation := ca.Attestation{
		AgentID:    f.required("agentId", body.AgentID),
		ActionType: f.required("actionType", body.ActionType),
		Payload:    body.Payload,
	}
	f.required("payload", string(body.Payload))
	if f.err != nil {
		return nil, f.err
	}
	attestation.Delegation = f.optional("delegation", body.Delegation)
	if f.err != nil {
		return nil, badRequest("Invalid delegation: it is empty")
	}
	return x.company.Attest(x.Context(), attestation)
}

// noteRefusedAttestation tells the operator, since a client may ignore the status. A store that failed cannot be told.
func noteRefusedAttestation(x *exchange, err error) {
	if status, reply := describe(err); status < statusClientGone {
		x.authority.NoteRefusedAttestation(x.Context(), bearer.Token(x.Request), fmt.Sprint(reply))
	}
}

// chain reads a page to a transaction, so that a slow client holds no snapshot open. It stops at the size that the
// log had when it began.
func chain(x *exchange) (any, error) {
	var f fields
	from := f.number("from", x.URL.Query().Get("from"), 0)
	limit := f.number("limit", x.URL.Query().Get("limit"), math.MaxInt64)
	if f.err != nil {
		return nil, f.err
	}
	head, err := x.company.Checkpoint(x.Context())
	if err != nil {
		return nil, err
	}
	end := from + min(limit, head.TreeSize-from)
	return stream(x, "records", func(yield func(verify.Record, error) bool) {
		for from < end {
			records, err := x.company.Records(x.Context(), from, int(min(128, end-from)))
			if err != nil {
				yield(verify.Record{}, err)
			}
			if len(records) == 0 {
				return
			}
			for _, record := range records {
				from = record.Index + 1
				if !yield(record, nil) {
					return
				}
			}
		}
	})
}

func audit(x *exchange) (any, error) { return x.company.Audit(x.Context(), nil, nil) }

func proof(x *exchange) (any, error) {
	var f fields
	index := f.number("index", x.PathValue("index"), 0)
	if f.err != nil {
		return nil, f.err
	}
	proof, err := x.company.Proof(x.Context(), index)
	if agentID := x.PathValue("id"); err == nil && agentID != "" && agentID != proof.AgentID {
		return nil, failure(http.StatusNotFound, "Record not found: %d is not one of %s's", index, text.Clip(agentID))
	}
	return proof, err
}

// checkpoint is also the probe of the store, so it fails while the log cannot be written.
func checkpoint(x *exchange) (any, error) {
	if err := x.company.Probe(x.Context()); err != nil {
		return nil, err
	}
	return x.company.Checkpoint(x.Context())
}

func consistency(x *exchange) (any, error) {
	var f fields
	from := f.number("from", f.required("from", x.URL.Query().Get("from")), 0)
	to := f.number("to", x.URL.Query().Get("to"), 0)
	if f.err != nil {
		return nil, f.err
	}
	return x.company.Consistency(x.Context(), from, to)
}
