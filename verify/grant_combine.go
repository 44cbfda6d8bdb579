package verify

import (
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
)

// combine finds grants that together list every command of a shell line, and returns their IDs or nil.
// Each must allow all the rest of the call, and they must differ in nothing but their commands.
func combine(grants []Grant, args Args) []string {
	type group struct {
		field  string
		grants []*Grant
	}
	var groups []*group
	byTerms := map[string]*group{}
	for i := range grants {
		grant := &grants[i]
		field, terms := grant.termsBesideCommands(args)
		if terms == "" {
			continue
		}
		if byTerms[terms] == nil {
			byTerms[terms] = &group{field: field}
			groups = append(groups, byTerms[terms])
		}
		byTerms[terms].grants = append(byTerms[terms].grants, grant)
	}
	for _, g := range groups {
		if ids := coverLine(g.grants, g.field, args.fields[g.field]); ids != nil {
			return ids
		}
	}
	return nil
}

// termsBesideCommands is empty unless the grant combines, and only its commands keep it from allowing the call.
func (g *Grant) termsBesideCommands(args Args) (field, terms string) {
	if !g.Combines || g.OverLimit != "" {
		return "", ""
	}
	violated := g.violations(args)
	if len(violated) != 1 || !g.Constraints[violated[0]].limitsCommands() {
		return "", ""
	}
	field = violated[0]
	rest := *g
	rest.Constraints = maps.Clone(g.Constraints)
	constraint := rest.Constraints[field]
	constraint.Commands = nil
	constraint.LocalCommands = nil
	rest.Constraints[field] = constraint
	if len(rest.violations(args)) > 0 {
		return "", ""
	}
	all := []any{field, rest.Constraints, slices.Sorted(slices.Values(g.OnlyFields))}
	encoded, _ := json.Marshal(all, json.Deterministic(true)) // what cannot be written combines with nothing
	return field, string(encoded)
}

func coverLine(grants []*Grant, field string, value operand) (ids []string) {
	line, err := value.shellLine(grants[0].PlainWords)
	if err != nil {
		return nil
	}
	for _, command := range line.Commands {
		i := slices.IndexFunc(grants, func(g *Grant) bool { return g.Constraints[field].lists(line, command) })
		if i < 0 {
			return nil
		}
		if !slices.Contains(ids, grants[i].ID) {
			ids = append(ids, grants[i].ID)
		}
	}
	return ids
}
