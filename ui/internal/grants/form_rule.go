package grants

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// ruleForm is a form for a grant's constraints and terms. It grows by one constraint each time that its last is used.
type ruleForm struct {
	kit.Form
	sh      *shell.Shell
	initial ca.GrantRule
	// tool is read in the background, for suggestions.
	tool atomic.Pointer[string]

	head                                 []*kit.Field
	constraints                          []constraintFields
	limits, server, required, onlyFields *kit.Field
}

// noFields stands for an empty list of the only fields, since an empty line means any.
const noFields = "(none)"

func newRuleForm(sh *shell.Shell, rule ca.GrantRule, head ...*kit.Field) *ruleForm {
	f := &ruleForm{sh: sh, initial: rule, head: head}
	f.tool.Store(&rule.Tool)
	extra := func(name, label, typed, placeholder, help string) *kit.Field {
		return &kit.Field{Name: name, Label: label, Default: typed, Placeholder: placeholder, Help: help, Extra: true}
	}
	constraints, _ := rule.ParseConstraints() // a draft has been checked
	var required []string
	f.Fields = head
	for _, name := range slices.Sorted(maps.Keys(constraints)) {
		f.prefill(name, constraints[name])
		if constraints[name].Required {
			required = append(required, name)
		}
	}
	only := joinTexts(rule.OnlyFields)
	if rule.OnlyFields != nil {
		only = cmp.Or(only, noFields)
	}
	f.limits = extra("limits", "limits", joinTexts(rule.Limits), "none", "Such as 20/1h, amount=2000/1d")
	f.limits.Check = func(typed string) error {
		_, err := ca.GrantTerms{Limits: splitTexts(typed)}.Normal()
		return err
	}
	f.server = extra("server", "server", rule.Server, "every server, and call tokens", "")
	f.required = extra("required", "required", joinTexts(required), "no field", "The fields that a call must have.")
	f.onlyFields = extra(
		"field",
		"other fields",
		only,
		"any",
		"The only other fields that a call may have, or "+noFields+".",
	)
	f.arrange()
	return f
}

// prefill adds a constraint's lines, one set for each of its operators.
func (f *ruleForm) prefill(name string, c verify.Constraint) {
	typed := typedOperands(c)
	for _, operator := range operators {
		if typed[operator.Value] == "" {
			continue
		}
		l := f.newConstraint()
		l.field.Default = joinTexts([]string{name})
		l.operator.Default = operator.Value
		l.value.Default = typed[operator.Value]
		l.value.Help = cmp.Or(operandHelp[operator.Value], literalHelp)
		f.constraints = append(f.constraints, l)
		f.SetFields(append(slices.Clone(f.Fields), l.field, l.operator, l.value))
		f.Start = l.value
	}
}

func (f *ruleForm) newConstraint() constraintFields {
	l := constraintFields{
		field: &kit.Field{
			Label:       "field",
			Placeholder: "no more constraints",
			Help:        "An argument to constrain, such as amount.",
			Changed:     kit.Just(f.arrange),
			Suggest:     shell.Bind(f.sh, f.suggestFields),
		},
		operator: &kit.Field{Label: "  must be", Choices: operators},
		value:    &kit.Field{Label: "  value", Help: literalHelp},
	}
	l.operator.Changed = kit.Just(func() { l.value.Help = cmp.Or(operandHelp[l.operator.Value()], literalHelp) })
	l.value.Check = l.check
	return l
}

// suggestFields offers the fields that the capability requires. It runs in the background.
func (f *ruleForm) suggestFields(ctx context.Context, c *ca.Company, _ string) ([]string, error) {
	capability, err := c.Capability(ctx, *f.tool.Load())
	return capability.Required, err
}

func (f *ruleForm) arrange() {
	if n := len(f.constraints); n == 0 || f.constraints[n-1].field.Value() != "" {
		f.constraints = append(f.constraints, f.newConstraint())
	}
	fields := slices.Clone(f.head)
	for _, l := range f.constraints {
		fields = append(fields, l.field)
		if slices.Contains(f.Fields, l.field) && l.field.Value() != "" {
			fields = append(fields, l.operator, l.value)
		}
	}
	f.SetFields(append(fields, f.limits, f.server, f.required, f.onlyFields))
}

func (f *ruleForm) rule() (ca.GrantRule, error) {
	rule := f.initial
	constraints := verify.Constraints{}
	said := map[[2]string]bool{}
	for _, l := range f.constraints {
		if l.field.Value() == "" {
			continue
		}
		name := unquoted(l.field.Value())
		c, constrained := constraints[name]
		operator := l.operator.Value()
		standsAlone := operator == "equals" || operator == "json"
		if said[[2]string{name, operator}] || said[[2]string{name, "json"}] || c.Equals != nil ||
			(constrained && standsAlone) {
			return rule, fmt.Errorf("the constraints on %s repeat or overrule each other", text.Quote(name))
		}
		said[[2]string{name, operator}] = true
		if err := l.apply(&c); err != nil {
			return rule, err
		}
		constraints[name] = c
	}
	for _, name := range splitTexts(f.required.Value()) {
		c := constraints[name]
		c.Required = true
		constraints[name] = c
	}
	rule.Server = f.server.Value()
	rule.Limits = splitTexts(f.limits.Value())
	rule.OnlyFields = splitTexts(f.onlyFields.Value())
	if strings.EqualFold(f.onlyFields.Value(), noFields) {
		rule.OnlyFields = []string{}
	}
	return rule.With(constraints).Normal()
}
