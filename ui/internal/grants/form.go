package grants

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var operators = []kit.Choice{
	{Value: "max", Label: "at most"},
	{Value: "min", Label: "at least"},
	{Value: "equals", Label: "equal to"},
	{Value: "in", Label: "one of"},
	{Value: "not_in", Label: "none of"},
}

// limit is three lines of the form: a field, what it must be, and the value. The last two show once a field is named.
type limit struct{ field, operator, value *kit.Field }

// grantForm grows by one limit each time that its last is used.
type grantForm struct {
	kit.Form
	head           []*kit.Field
	capabilityName atomic.Pointer[string]
	limits         []limit
}

func openForm(sh *kit.Shell, agentID, capabilityName string, made func(ca.Grant) tea.Cmd) tea.Cmd {
	agent := flow.AgentField(agentID)
	status := &kit.Field{Name: "status", Label: "status", Choices: []kit.Choice{
		{Value: string(verify.GrantActive), Label: "active now"}, {Value: string(verify.GrantPending), Label: "pending, until it is approved"},
	}}
	expires := &kit.Field{Name: "expiresAt", Label: "expires", Placeholder: "never", Help: "A duration such as 8h or 30d, or a time.", Check: func(value string) error {
		_, err := text.ParseDeadline(value, sh.Now())
		return err
	}}
	f, capability := &grantForm{}, flow.NameField("capability", "capability", (*ca.Company).Capabilities)
	capability.Default, capability.Changed = capabilityName, kit.Just(func() { f.capabilityName.Store(new(capability.Value())) })
	f.capabilityName.Store(&capabilityName)
	f.Title, f.Verb, f.head = "Grant a capability", "grant", []*kit.Field{agent, capability, status, expires}
	f.Submit = func() tea.Cmd {
		request := ca.GrantRequest{AgentID: agent.Value(), Capability: capability.Value(), Status: verify.GrantStatus(status.Value())}
		request.ExpiresAt, _ = text.ParseDeadline(expires.Value(), sh.Now()) // empty gives the zero time, which is never
		constraints, err := f.constraints()
		return kit.Save(&f.Form, func(ctx context.Context, c *ca.Company) (ca.Grant, error) {
			if request.Constraints = constraints; err != nil {
				return ca.Grant{}, err
			}
			return c.AddGrant(ctx, request)
		}, func(grant ca.Grant) tea.Cmd {
			sh.Say(fmt.Sprintf("%s's grant of %s is %s", grant.AgentID, grant.Capability, grant.Status))
			return made(grant)
		})
	}
	f.arrange()
	return f.Open(sh)
}

func (f *grantForm) newLimit() limit {
	l := limit{
		field: &kit.Field{
			Label: "limit field", Placeholder: "no more limits", Help: "An argument to limit, such as amount.", Changed: kit.Just(f.arrange),
			Suggest: f.suggestFields,
		},
		operator: &kit.Field{Label: "  must be", Choices: operators},
		value:    &kit.Field{Label: "  value", Help: `A number, true, false or text. Commas separate a list, and "quotes" make anything text.`},
	}
	l.value.Check = func(string) error {
		_, err := l.operands()
		return err
	}
	return l
}

// suggestFields offers the fields that the capability requires. It runs in the background.
func (f *grantForm) suggestFields(ctx context.Context, c *ca.Company, _ string) ([]string, error) {
	capability, err := c.Capability(ctx, *f.capabilityName.Load())
	return capability.Required, err
}

func (f *grantForm) arrange() {
	if n := len(f.limits); n == 0 || f.limits[n-1].field.Value() != "" {
		f.limits = append(f.limits, f.newLimit())
	}
	fields := slices.Clone(f.head)
	for _, l := range f.limits {
		if fields = append(fields, l.field); slices.Contains(f.Fields, l.field) && l.field.Value() != "" {
			fields = append(fields, l.operator, l.value)
		}
	}
	f.SetFields(fields)
}

// literal reads a number, a boolean or a quoted string as JSON does, and anything else as text.
func literal(typed string) jsontext.Value {
	value := jsontext.Value(strings.TrimSpace(typed))
	if kind := value.Kind(); value.IsValid() && kind != '{' && kind != '[' && kind != 'n' {
		return value
	}
	quoted, _ := jsontext.AppendQuote(nil, value) // an input holds only valid UTF-8
	return quoted
}

// splitList splits at the commas that are outside quotes.
func splitList(typed string) []string {
	return slices.DeleteFunc(listItem.FindAllString(typed, -1), func(item string) bool { return strings.TrimSpace(item) == "" })
}

var listItem = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|[^,])+`)

func (l limit) operands() (values []jsontext.Value, _ error) {
	operator, typed := l.operator.Value(), []string{l.value.Value()}
	if operator == "in" || operator == "not_in" {
		typed = splitList(l.value.Value())
	}
	for _, item := range typed {
		values = append(values, literal(item))
	}
	if len(values) == 0 {
		return nil, errors.New("give at least one value")
	}
	if (operator == "min" || operator == "max") && values[0].Kind() != '0' {
		return nil, errors.New("this must be a number, such as 500 or 0.25")
	}
	return values, nil
}

func (f *grantForm) constraints() (jsontext.Value, error) {
	constraints := verify.Constraints{}
	said := map[[2]string]bool{}
	for _, l := range f.limits {
		name := l.field.Value()
		if name == "" {
			continue
		}
		values, err := l.operands()
		c, limited := constraints[name]
		operator := l.operator.Value()
		if err != nil || said[[2]string{name, operator}] || c.Equals != nil || (limited && operator == "equals") {
			return nil, fmt.Errorf("the limits on %s repeat or overrule each other", text.Quote(name))
		}
		switch said[[2]string{name, operator}] = true; operator {
		case "equals":
			c.Equals = values[0]
		case "min":
			c.Min = values[0]
		case "max":
			c.Max = values[0]
		case "in":
			c.In = values
		default:
			c.NotIn = values
		}
		constraints[name] = c
	}
	return json.Marshal(constraints, json.Deterministic(true))
}
