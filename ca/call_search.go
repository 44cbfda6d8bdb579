package ca

import (
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"vane.local/console/store"
)

// searchCalls reads on until it has a page of calls that hold every word. Arguments are sealed, so SQL cannot look.
func (s *txn) searchCalls(filter store.RecordFilter, q query, page store.Page[int64]) ([]Call, error) {
	var found []Call
	words := strings.Fields(foldCase(strings.Join(page.Words, " ")))
	batch := store.Page[int64]{From: page.From, Backward: page.Backward, Limit: max(page.Limit, 128)}
	for len(found) < page.Limit {
		calls, err := s.calls(filter, q, batch)
		if err != nil {
			return nil, err
		}
		if page.Backward {
			slices.Reverse(calls) // so that the nearest come first
		}
		for _, call := range calls {
			if len(found) < page.Limit && call.holds(words) {
				found = append(found, call)
			}
		}
		if len(calls) < batch.Limit {
			break
		}
		batch.From = new(resumeAfter(calls[len(calls)-1].Index, filter.OldestFirst, page.Backward))
	}
	if page.Backward {
		slices.Reverse(found)
	}
	return found, nil
}

// resumeAfter is the From of the page beyond a row. Only a page that goes backward leaves out its From.
func resumeAfter(index int64, oldestFirst, backward bool) int64 {
	switch {
	case backward:
		return index
	case oldestFirst:
		return index + 1
	}
	return index - 1
}

// holds takes words whose case is folded. An ID counts only by its start, or a short number would match by chance.
func (c Call) holds(words []string) bool {
	said := []string{c.AgentID, c.Subagent, c.Server, c.Tool, string(c.Code), c.Reason, string(c.Outcome), string(c.Args)}
	if c.Allowed {
		said = append(said, "allowed")
	}
	haystack := foldCase(strings.Join(append(said, c.Chain...), " "))
	ids := append([]string{c.TokenID, c.DelegationID, c.Run, c.ApprovalID, c.Change.GrantID}, c.Change.GrantIDs...)
	for _, word := range words {
		isID := len(word) >= 8 && slices.ContainsFunc(ids, func(id string) bool { return strings.HasPrefix(id, word) })
		inText := strings.Contains(haystack, word) || strings.Contains(haystack, asInJSON.Replace(word))
		if !isID && !inText && word != "#"+c.Cursor() {
			return false
		}
	}
	return true
}

var asInJSON = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func foldCase(s string) string { return cases.Fold().String(norm.NFC.String(s)) }
