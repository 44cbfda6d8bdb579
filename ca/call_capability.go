package ca

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	capabilityAdded   = declareRecord("capability.added", recordType{did: "added the capability $tool"})
	capabilityUpdated = declareRecord("capability.updated", recordType{did: "changed which fields $tool requires"})
)

func init() { declareTable("capabilities", table{}) }

// Capability is something that agents can be granted to call.
type Capability struct {
	Name string `json:"name"`
	// Required is the fields that every call must have.
	Required  []string `json:"required"`
	CreatedAt Time     `json:"createdAt"`
}

// Cursor implements Row.
func (c Capability) Cursor() string { return c.Name }

func checkCapabilityName(name string) error {
	if name == "" {
		return missingField("capability")
	}
	if strings.TrimSpace(name) != name || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return invalid("capability", "the capability %s has an invisible character, or a space at one end", text.Quote(name))
	}
	return checkText("capability", name, maxToolName)
}

// AddCapability defines a capability or, if it exists, replaces its required fields.
func (c *Company) AddCapability(ctx context.Context, name string, required []string) (Capability, error) {
	if err := checkCapability(name, required); err != nil {
		return Capability{}, err
	}
	return write(ctx, c, func(s *txn) (Capability, error) { return s.saveCapability(name, required) })
}

func checkCapability(name string, required []string) error {
	if err := checkCapabilityName(name); err != nil {
		return err
	}
	if len(required) > verify.MaxScopes {
		return invalid("required", "%d required fields are over the limit of %d", len(required), verify.MaxScopes)
	}
	for _, field := range required {
		if err := checkText("required", field, maxIDLength); err != nil || field == "" {
			return cmp.Or[error](err, invalid("required", "a required field needs a name"))
		}
	}
	return nil
}

func (s *txn) saveCapability(name string, required []string) (Capability, error) {
	row, err := s.tx.Capability(s.ID, name)
	change := capabilityUpdated
	if errors.Is(err, store.ErrNotFound) {
		row = store.Capability{CompanyID: s.ID, Name: name, CreatedAt: s.millis()}
		change = capabilityAdded
		err = nil
	}
	encoded, encodeErr := json.Marshal(required)
	if err = cmp.Or(err, encodeErr); err != nil {
		return Capability{}, err
	}
	row.Required = string(encoded)
	row.Stamp = s.rowMAC("capability", name, string(encoded))
	if _, err := s.logChange(change, "", Change{Capability: name, Required: required}); err != nil {
		return Capability{}, err
	}
	return describeCapability(row), s.tx.SaveCapability(row)
}

// admitCapability adds the capability of a tool that has none yet. Unless anyName is set, the tool must be known.
func (s *txn) admitCapability(name string, anyName bool) error {
	_, missing := s.capability(name)
	if refusal, ok := errors.AsType[*Error](missing); !ok || refusal.Kind != NotFound {
		return missing
	}
	known, err := s.knowsTool(name)
	if err != nil || (!known && !anyName) {
		return cmp.Or(err, missing)
	}
	_, err = s.saveCapability(name, nil)
	return err
}

// knowsTool reports whether a tool has been listed, called through a guard or a hook, or given a mode.
func (s *txn) knowsTool(name string) (bool, error) {
	tools, err := s.tx.Tools(s.ID, name, store.Page[string]{Limit: 1})
	if err != nil || len(tools) > 0 {
		return true, err
	}
	calls, err := s.tx.Records(s.ID, store.RecordFilter{Tool: name}, store.Page[int64]{Limit: 1})
	return len(calls) > 0 && (calls[0].ActionType == toolAllowed || calls[0].ActionType == toolDenied), err
}

func describeCapability(row store.Capability) Capability {
	capability := Capability{Name: row.Name, CreatedAt: stored(row.CreatedAt)}
	_ = json.Unmarshal([]byte(row.Required), &capability.Required) // wherever it matters, the MAC is checked too
	return capability
}

func (s *txn) capability(name string) (Capability, error) {
	if err := checkCapabilityName(name); err != nil {
		return Capability{}, err
	}
	row, err := s.tx.Capability(s.ID, name)
	return describeCapability(row), cmp.Or(orNotFound(err, "capability", "Capability", name),
		checkMAC(row.Stamp, s.rowMAC("capability", name, row.Required), "capability", name))
}

// Capability returns one capability.
func (c *Company) Capability(ctx context.Context, name string) (Capability, error) {
	return read(ctx, c, func(s *txn) (Capability, error) { return s.capability(name) })
}

// Capabilities lists the company's capabilities by name.
func (c *Company) Capabilities(ctx context.Context, p Page) ([]Capability, error) {
	page, err := storePage(p, byName)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *txn) ([]Capability, error) {
		rows, err := s.tx.Capabilities(c.ID, page)
		return convert(rows, err, describeCapability)
	})
}
