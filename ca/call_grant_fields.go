package ca

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Warning says that the grant limits a field that its tool does not have, or is empty. It is not escaped.
func (g Grant) Warning() string {
	if len(g.UnknownFields) == 0 {
		return ""
	}
	unknown := strings.Join(g.UnknownFields, " or ")
	known := text.Clip(cmp.Or(strings.Join(g.ToolFields, ", "), "none"))
	return fmt.Sprintf("%s has no field %s, so that constraint limits nothing. Its fields are: %s.",
		g.Capability, unknown, known)
}

// fieldChecker holds grants against the known schemas of their tools. It reads each tool once.
type fieldChecker struct {
	*txn
	// schemas has, for a tool's name, its fields on each server.
	schemas map[string][][]string
}

func (s *txn) newFieldChecker() *fieldChecker { return &fieldChecker{s, map[string][][]string{}} }

// mark sets a grant's UnknownFields and ToolFields, by the first server whose tool lacks a constrained field.
func (f *fieldChecker) mark(grant *Grant) error {
	constraints, _ := verify.ParseConstraints(grant.Constraints) // a damaged grant allows no call
	if len(constraints) == 0 || (grant.Status != verify.GrantActive && grant.Status != verify.GrantPending) {
		return nil
	}
	schemas, err := f.schemasOf(grant.Capability)
	for _, fields := range schemas {
		unknown := slices.Sorted(maps.Keys(constraints))
		unknown = slices.DeleteFunc(unknown, func(field string) bool { return slices.Contains(fields, field) })
		if len(unknown) > 0 {
			grant.UnknownFields = unknown
			grant.ToolFields = fields
			break
		}
	}
	return err
}

func (f *fieldChecker) schemasOf(name string) ([][]string, error) {
	const maxServers = 20
	if schemas, read := f.schemas[name]; read {
		return schemas, nil
	}
	definitions, err := f.tx.CurrentDefinitions(f.ID, name, maxServers)
	var schemas [][]string
	for _, definition := range definitions {
		if fields, known := inputFields(definition); known {
			schemas = append(schemas, fields)
		}
	}
	f.schemas[name] = schemas
	return schemas, err
}
