package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/ssh"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

var (
	operatorAdded   = declareRecord("operator.added", recordType{did: "added the operator $name", terms: "$role"})
	operatorRevoked = declareRecord("operator.revoked", recordType{did: "revoked the operator $name"})
)

func init() { declareTable("operators", table{audit: auditOperators}) }

// Operator is a person who reaches one company's console over SSH.
type Operator struct {
	Name      string `json:"name"`
	CompanyID string `json:"companyId"`
	Role      Role   `json:"role"`
	// KeyType and Fingerprint are as ssh-keygen -l gives them.
	KeyType     string `json:"keyType"`
	Fingerprint string `json:"fingerprint"`
	AddedAt     Time   `json:"addedAt"`
	RevokedAt   Time   `json:"revokedAt,omitzero"`
}

// Cursor implements Row.
func (o Operator) Cursor() string { return o.Name }

func describeOperator(row store.Operator) Operator {
	operator := Operator{
		Name:      row.Name,
		CompanyID: row.CompanyID,
		Role:      Role(row.Role),
		AddedAt:   stored(row.AddedAt),
		RevokedAt: stored(row.RevokedAt),
	}
	if key, err := ssh.ParsePublicKey(row.PublicKey); err == nil {
		operator.KeyType = key.Type()
		operator.Fingerprint = ssh.FingerprintSHA256(key)
	}
	return operator
}

func (s *txn) operatorMAC(row store.Operator) []byte {
	return s.rowMAC("operator", row.Name, row.Role, string(row.PublicKey), fmt.Sprint(row.RecordIndex, row.RevokedAt))
}

// AddOperator gives a person a role in this company. The key is one line of an OpenSSH public key file, and alone says
// who they are, so no other operator of the home may have it.
func (c *Company) AddOperator(ctx context.Context, name string, publicKey []byte, role Role) (Operator, error) {
	if err := CheckID("name", name); err != nil {
		return Operator{}, err
	}
	if !slices.Contains(roles, role) {
		return Operator{}, invalid("role", "role is %s, expected viewer, approver or admin", text.Quote(string(role)))
	}
	key, err := readOperatorKey(publicKey)
	if err != nil {
		return Operator{}, invalid("publicKey", "publicKey: %w", err)
	}
	return write(ctx, c, func(s *txn) (Operator, error) {
		if err := s.checkNewOperator(name, key); err != nil {
			return Operator{}, err
		}
		row := store.Operator{CompanyID: s.ID, Name: name, Role: string(role), PublicKey: key.Marshal(), AddedAt: s.millis()}
		var err error
		row.RecordIndex, err = s.logChange(operatorAdded, "",
			Change{Name: name, Role: row.Role, Fingerprint: ssh.FingerprintSHA256(key)})
		if err != nil {
			return Operator{}, err
		}
		row.Stamp = s.operatorMAC(row)
		return describeOperator(row), s.tx.SaveOperator(row)
	})
}

func (s *txn) checkNewOperator(name string, key ssh.PublicKey) error {
	named, err := s.tx.Operator(s.ID, name)
	if err == nil && named.RevokedAt == 0 {
		return fail(Conflict, "name", "Operator already exists: %s", name).
			hint("To change their key or role, revoke them and add them again.")
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	_, err = s.tx.OperatorWithKey(key.Marshal())
	if err == nil {
		return fail(Conflict, "publicKey", "This key is another operator's").
			hint("A key alone says who someone is, so each needs their own.")
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// RevokeOperator ends a person's access. Their next change is refused, and CheckSeat fails from then on.
func (c *Company) RevokeOperator(ctx context.Context, name, reason string) (Operator, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return Operator{}, err
	}
	return write(ctx, c, func(s *txn) (Operator, error) {
		row, err := s.tx.Operator(s.ID, name)
		if err != nil {
			return Operator{}, orNotFound(err, "name", "Operator", name)
		}
		if row.RevokedAt != 0 {
			return Operator{}, fail(Conflict, "name", "Operator is already revoked: %s", name)
		}
		row.RevokedAt = s.millis()
		row.Stamp = s.operatorMAC(row)
		operator := describeOperator(row)
		if _, err := s.logChange(operatorRevoked, "",
			Change{Name: name, Fingerprint: operator.Fingerprint, Reason: reason}); err != nil {
			return Operator{}, err
		}
		return operator, s.tx.SaveOperator(row)
	})
}

// Operators lists the company's operators by name.
func (c *Company) Operators(ctx context.Context, p Page) ([]Operator, error) {
	page, err := storePage(p, byName)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *txn) ([]Operator, error) {
		rows, err := s.tx.Operators(s.ID, page)
		return convert(rows, err, describeOperator)
	})
}

// AuthenticateOperator returns the view of the home that belongs to a key, given in SSH's wire format. The caller must
// have proved that the person holds it. The view has one company, refuses what its role may not do, and credits each
// change to the person. Closing it does nothing.
func (a *Authority) AuthenticateOperator(ctx context.Context, publicKey []byte) (*Authority, error) {
	return inTransaction(ctx, a.db.Glance, func(tx *store.Tx) (*Authority, error) {
		row, err := tx.OperatorWithKey(publicKey)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		s := a.company(store.Company{ID: row.CompanyID}).begin(tx)
		if !hmac.Equal(row.Stamp, s.operatorMAC(row)) || a.principal != nil {
			return nil, a.unauthorized(tx)
		}
		return &Authority{openHome: a.openHome, principal: &principal{row}}, nil
	})
}

func auditOperators(a *tableAudit) {
	a.on(operatorRevoked, func(record store.Record, change *Change) error {
		operator, err := a.tx.Operator(a.ID, change.Name)
		held := operator.RevokedAt != 0 || operator.RecordIndex > record.Index // the name may have been given again
		a.expect(held, record.Index, "the revocation of operator "+change.Name)
		return ignoreNotFound(err)
	})
}
