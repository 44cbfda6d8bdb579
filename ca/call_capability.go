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
	if err := checkCapabilityName(name); err != nil {
		return Capability{}, err
	}
	if len(required) > verify.MaxScopes {
		return Capability{}, invalid("required",
			"%d required fields are over the limit of %d", len(required), verify.MaxScopes)
	}
	for _, field := range required {
		if err := checkText("required", field, maxIDLength); err != nil || field == "" {
			return Capability{}, cmp.Or[error](err, invalid("required", "a required field needs a name"))
		}
	}
	return write(ctx, c, func(s *txn) (Capability, error) {
		row, err := s.tx.Capability(c.ID, name)
		change := capabilityUpdated
		if errors.Is(err, store.ErrNotFound) {
			row = store.Capability{CompanyID: c.ID, Name: name, CreatedAt: s.millis()}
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
	})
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
