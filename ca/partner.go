package ca

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	partnerAdded   = declareRecord("partner.added", recordType{did: "added the partner $partner", terms: "up to $scopes"})
	partnerRemoved = declareRecord("partner.removed", recordType{did: "removed the partner $partner"})
)

const maxPartnerKeys = 16

func init() { declareTable("partners", table{audit: auditPartners}) }

// Partner is another company whose cross-org tokens this one's guards take.
type Partner struct {
	Org string `json:"org"`
	// Scopes is the most that its tokens allow.
	Scopes      verify.Scopes `json:"scopes"`
	Keys        []verify.JWK  `json:"keys"`
	AddedAt     Time          `json:"addedAt"`
	RecordIndex int64         `json:"recordIndex"`
	// Altered means that its row is not as it was added, so that it has no keys and its tokens are refused.
	Altered bool `json:"altered,omitzero"`

	Set verify.KeySet `json:"-"`
}

// Cursor implements Row.
func (p Partner) Cursor() string { return p.Org }

// KeyIDs is the kid of each of its keys.
func (p Partner) KeyIDs() []string {
	ids := make([]string, len(p.Keys))
	for i, key := range p.Keys {
		ids[i] = key.KeyID
	}
	return ids
}

func (s *txn) partnerMAC(row store.Partner) []byte {
	return s.rowMAC("partner", row.Org, row.PublicKeys, row.Scopes, fmt.Sprint(row.RecordIndex, row.AddedAt))
}

func (s *txn) describePartner(row store.Partner) Partner {
	partner := Partner{
		Org:         row.Org,
		Scopes:      strings.Fields(row.Scopes),
		AddedAt:     stored(row.AddedAt),
		RecordIndex: row.RecordIndex,
		Altered:     checkMAC(row.Stamp, s.partnerMAC(row), "partner", row.Org) != nil,
	}
	if partner.Altered {
		return partner
	}
	for encoded := range strings.FieldsSeq(row.PublicKeys) {
		raw, _ := base64.RawURLEncoding.DecodeString(encoded) // the MAC vouches for it
		if key, err := verify.NewKey(raw); err == nil {
			key.Owner = row.Org
			partner.Set = append(partner.Set, key)
		}
	}
	partner.Keys = partner.Set.JWKS().Keys
	return partner
}

// AddPartner trusts keys for the cross-org tokens of one other company, up to the scopes.
func (c *Company) AddPartner(
	ctx context.Context, org string, keys verify.KeySet, scopes verify.Scopes,
) (Partner, error) {
	if err := c.checkPartner(org, keys, scopes); err != nil {
		return Partner{}, err
	}
	return write(ctx, c, func(s *txn) (Partner, error) {
		if err := s.checkNewPartner(org, keys); err != nil {
			return Partner{}, err
		}
		change := Change{Partner: org, Scopes: scopes}
		var encoded []string
		for _, key := range keys {
			encoded = append(encoded, key.JWK().X)
			change.KeyIDs = append(change.KeyIDs, key.ID())
		}
		index, err := s.logChange(partnerAdded, "", change)
		if err != nil {
			return Partner{}, err
		}
		row := store.Partner{
			CompanyID:   s.ID,
			Org:         org,
			PublicKeys:  strings.Join(encoded, " "),
			Scopes:      scopes.String(),
			RecordIndex: index,
			AddedAt:     s.millis(),
		}
		row.Stamp = s.partnerMAC(row)
		return s.describePartner(row), s.tx.InsertPartner(row)
	})
}

func (c *Company) checkPartner(org string, keys verify.KeySet, scopes verify.Scopes) error {
	if err := CheckID("org", org); err != nil {
		return err
	}
	switch {
	case org == c.ID:
		return invalid("org", "org is %s, which is this company's own name", org).
			hint("A partner needs another name, or its agents could be taken for yours.")
	case len(keys) == 0 || slices.ContainsFunc(keys, func(key verify.Key) bool { return key.Public() == nil }):
		return missingField("key")
	case slices.ContainsFunc(keys, func(key verify.Key) bool { return key.Revoked }):
		return invalid("key", "one of the keys is marked as revoked").hint("Ask the partner for: vane ca show, without --all")
	case len(keys) > maxPartnerKeys:
		return invalid("key", "%d keys are over a partner's limit of %d", len(keys), maxPartnerKeys)
	}
	return checkScopes("scopes", scopes)
}

// checkNewPartner keeps each key to one company, so that none can speak for another.
func (s *txn) checkNewPartner(org string, keys verify.KeySet) error {
	ring, err := s.keys()
	if err != nil {
		return err
	}
	rows, err := s.allPartners()
	if err != nil {
		return err
	}
	if slices.ContainsFunc(rows, func(row store.Partner) bool { return row.Org == org }) {
		return fail(Conflict, "org", "Partner already exists: %s", org).
			hint("To change its keys or scopes, remove it and add it again.")
	}
	for _, key := range keys {
		if ring.find(key.ID()) != nil {
			return invalid("key", "key %s is this company's own", key.ID()).
				hint("Give the partner's public key here, and send yours to the partner.")
		}
		for _, row := range rows {
			if slices.Contains(strings.Fields(row.PublicKeys), key.JWK().X) {
				return fail(Conflict, "key", "key %s already speaks for the partner %s", key.ID(), text.Clip(row.Org))
			}
		}
	}
	return nil
}

func (s *txn) allPartners() ([]store.Partner, error) {
	return s.tx.Partners(s.ID, store.Page[string]{Limit: math.MaxInt32})
}

// RemovePartner ends the trust in a partner. Its very next call is refused.
func (c *Company) RemovePartner(ctx context.Context, org, reason string) error {
	if err := CheckID("org", org); err != nil {
		return err
	}
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return err
	}
	_, err := write(ctx, c.openTo(RoleApprover), func(s *txn) (int64, error) {
		if _, err := s.tx.Partner(s.ID, org); err != nil {
			return 0, orNotFound(err, "org", "Partner", org)
		}
		if err := s.tx.DeletePartner(s.ID, org); err != nil {
			return 0, err
		}
		return s.logChange(partnerRemoved, "", Change{Partner: org, Reason: reason})
	})
	return err
}

// Partners lists the company's partners by name.
func (c *Company) Partners(ctx context.Context, p Page) ([]Partner, error) {
	page, err := storePage(p, byName)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *txn) ([]Partner, error) {
		rows, err := s.tx.Partners(s.ID, page)
		return convert(rows, err, s.describePartner)
	})
}

// partner returns nil for a stranger.
func (s *txn) partner(org string) (*Partner, error) {
	row, err := s.tx.Partner(s.ID, org)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if err := checkMAC(row.Stamp, s.partnerMAC(row), "partner", org); err != nil {
		return nil, err
	}
	return new(s.describePartner(row)), nil
}

func auditPartners(a *tableAudit) {
	logged := a.track(partnerAdded, partnerRemoved, func(_ store.Record, change *Change) string { return change.Partner })
	a.atEnd(func() error {
		rows, err := a.allPartners()
		intact := map[string]bool{}
		for _, row := range rows {
			intact[row.Org] = !a.describePartner(row).Altered && row.RecordIndex == logged[row.Org].Index
		}
		a.expectRows("partner", logged, intact)
		return err
	})
}
