package ca

import (
	"vane.local/console/store"
)

// The record of a call token has an unsalted digest of its arguments, so trying likely values recovers them. A viewer
// does not see that digest. Nor do they see the token's random jti, or they could test guesses against the record's hash.

func (s *txn) mustRedact(row store.Record) bool {
	return (row.ActionType == callAllowed || row.ActionType == callDenied) && !s.authority.May(RoleApprover)
}

// redacted returns a record as this operator may see it.
func (s *txn) redacted(row store.Record) store.Record {
	if !s.mustRedact(row) {
		return row
	}
	change := changeOf(row.ActionType, row.Payload)
	row.Payload = "{}"
	if change != nil {
		change.ArgsDigest = ""
		change.TokenID = ""
		row.Payload, _ = marshalCanonical(change) // it was just read as JSON
	}
	return row
}

func errRedacted() *Error {
	return fail(Denied, "",
		"a viewer does not see all of a call token's record, from which its arguments could be guessed").
		hint("Ask an approver or an admin.")
}
