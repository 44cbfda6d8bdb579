package rules

import (
	"fmt"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// FieldWatch finds the fields that a new grant constrains, and that no past call of its tool has had. A client's own
// tools have no schema, so only their calls can show that a field is misspelt.
type FieldWatch struct {
	byTool map[string][]*watchedGrant
	all    []*watchedGrant
}

type watchedGrant struct {
	*Grant
	constraints verify.Constraints
	unseen      []string
	calls       int64
}

// NewFieldWatch watches the grants that some changes add.
func NewFieldWatch(changes []Change) *FieldWatch {
	w := &FieldWatch{byTool: map[string][]*watchedGrant{}}
	for _, change := range changes {
		if change.Grant != nil && change.Action == Add {
			compiled, _ := change.Grant.Compile("") // it has been checked
			watched := &watchedGrant{Grant: change.Grant, constraints: compiled.Constraints}
			watched.unseen = slices.Sorted(maps.Keys(watched.constraints))
			w.byTool[watched.Tool] = append(w.byTool[watched.Tool], watched)
			w.all = append(w.all, watched)
		}
	}
	return w
}

// Add notes the fields of one call.
func (w *FieldWatch) Add(call Call) {
	var given map[string]jsontext.Value
	for _, grant := range w.byTool[call.Tool] {
		if len(grant.unseen) == 0 || (grant.Server != "" && grant.Server != call.Server) {
			continue
		}
		if given != nil || json.Unmarshal(call.Args, &given) == nil {
			grant.calls++
			grant.unseen = slices.DeleteFunc(grant.unseen, func(field string) bool { return given[field] != nil })
		}
	}
}

// Warnings names each such field, with its line.
func (w *FieldWatch) Warnings() (warnings []string) {
	for _, grant := range w.all {
		if grant.calls == 0 {
			continue
		}
		for _, field := range grant.unseen {
			effect := "An absent field passes, so if the name is misspelt, this constraint restricts nothing"
			if grant.constraints[field].Required {
				effect = "It is required, so this grant allows none of them"
			}
			warning := fmt.Errorf("the field %s is in none of the %s of %s. %s", text.Quote(field),
				text.Count(grant.calls, "recorded call"), grant.Subject(), effect)
			warnings = append(warnings, AtLine(grant.LineOf(field), warning).Error())
		}
	}
	return warnings
}
