package ca

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/merkle"
)

const logKeyName = "log key"

func init() { declareTable("secrets", table{sealedAs: sealedAsKey, audit: auditLogKey}) }

// LogKey is how witnesses know a company's log. Rotating the CA's key or the master key leaves it alone.
type LogKey struct {
	// Origin is the log's name, and the name within Key.
	Origin string `json:"origin"`
	// Key is a verifier key of C2SP's signed notes.
	Key string `json:"logKey"`
}

// noteSigner implements note.Signer.
type noteSigner struct {
	LogKey
	note.Verifier
	private ed25519.PrivateKey
}

func (n noteSigner) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(n.private, message), nil
}

// signerOf names the log after its key, so that no two homes or resets share an origin.
func (s *txn) signerOf(private ed25519.PrivateKey) (noteSigner, error) {
	public := private.Public().(ed25519.PublicKey)
	digest := sha256.Sum256(public)
	// A post-quantum cosignature has room for an origin of 255 bytes.
	origin := fmt.Sprintf("%.238s/%x", s.authority.trustDomain+"/"+s.ID, digest[:8])
	key, err := note.NewEd25519VerifierKey(origin, public)
	if err != nil {
		return noteSigner{}, err
	}
	verifier, err := note.NewVerifier(key)
	return noteSigner{LogKey{origin, key}, verifier, private}, err
}

var errNoLogKey = errors.New("the log has no key")

func (s *txn) logSigner() (noteSigner, error) {
	sealed, err := s.tx.Secret(s.ID, logKeyName)
	if errors.Is(err, store.ErrNotFound) {
		return noteSigner{}, s.explainMissingLogKey()
	}
	if err != nil {
		return noteSigner{}, err
	}
	private, err := s.authority.vault.Open(sealed, s.ID, logKeyName)
	if err == nil {
		return s.signerOf(private)
	}
	if err := s.authority.checkKey(s.tx); err != nil {
		return noteSigner{}, err
	}
	return noteSigner{}, damaged("the log key of %s does not open", s.ID)
}

// explainMissingLogKey keeps a lost key from being replaced in silence, which would be a reset off the record.
func (s *txn) explainMissingLogKey() error {
	rows, err := s.tx.Witnesses(s.ID)
	if err != nil {
		return err
	}
	if len(rows) > 0 {
		return damaged("the log of %s has witnesses, and its key is missing", s.ID)
	}
	return errNoLogKey
}

func (s *txn) makeLogKey() (noteSigner, error) {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return noteSigner{}, err
	}
	if err := s.tx.SaveSecret(s.ID, logKeyName, s.authority.vault.Seal(private, s.ID, logKeyName)); err != nil {
		return noteSigner{}, err
	}
	return s.signerOf(private)
}

// ensureLogKey makes the key of a company that is older than log keys.
func (s *txn) ensureLogKey() (noteSigner, error) {
	signer, err := s.logSigner()
	if errors.Is(err, errNoLogKey) {
		return s.makeLogKey()
	}
	return signer, err
}

// LogKey returns the log's verifier key. A company that has none gets one, unless the home is read-only.
func (c *Company) LogKey(ctx context.Context) (LogKey, error) {
	signer, err := read(ctx, c, (*txn).logSigner)
	if !errors.Is(err, errNoLogKey) {
		return signer.LogKey, err
	}
	if c.authority.ReadOnly() {
		refusal := fail(Denied, "", "the log of %s has no key yet, and the home is open read-only", c.ID)
		return LogKey{}, refusal.hint(`Run "vane log key" once without --read-only.`)
	}
	signer, err = write(ctx, c.openTo(RoleViewer), (*txn).ensureLogKey)
	return signer.LogKey, err
}

// Note returns the log's latest checkpoint as a signed note, with the cosignatures that witnesses gave that very tree.
func (c *Company) Note(ctx context.Context) (string, error) {
	if _, err := c.LogKey(ctx); err != nil {
		return "", err
	}
	return read(ctx, c, func(s *txn) (string, error) {
		head, signed, err := s.signNote()
		if err != nil {
			return "", err
		}
		cosigned, err := s.cosignedNotes()
		for _, candidate := range cosigned {
			if strings.HasPrefix(candidate.signed, head.Text()) {
				return candidate.signed, err
			}
		}
		return signed, err
	})
}

// signNote signs only a head that the CA's key signed, and that the stored hashes give.
func (s *txn) signNote() (head verify.Note, signed string, _ error) {
	signer, err := s.logSigner()
	if err != nil {
		return head, "", err
	}
	if err := s.openLog(); err != nil {
		return head, "", err
	}
	root, _ := merkle.ParseHex(s.tree.Root())
	head = verify.Note{Origin: signer.Origin, TreeSize: s.tree.Size(), Root: root}
	message, err := note.Sign(&note.Note{Text: head.Text()}, signer)
	return head, string(message), err
}

// cosignedNote is a checkpoint with the signatures of all the witnesses for which it is the newest.
type cosignedNote struct {
	size   int64
	signed string
}

func (s *txn) cosignedNotes() (notes []cosignedNote, _ error) {
	rows, err := s.tx.Witnesses(s.ID)
	places := map[string]int{}
	for _, row := range rows {
		if row.Note == "" || !s.witnessIsIntact(row) {
			continue
		}
		// The cosignature is the last line.
		cut := strings.LastIndexByte(strings.TrimSuffix(row.Note, "\n"), '\n') + 1
		if place, known := places[row.Note[:cut]]; known {
			notes[place].signed += row.Note[cut:]
			continue
		}
		places[row.Note[:cut]] = len(notes)
		notes = append(notes, cosignedNote{row.TreeSize, row.Note})
	}
	return notes, err
}

// cosignedCovering gives the cosigned checkpoints that hold a record, each with its proof up to the log's head.
// It leaves out one that the log does not extend, which is for an audit to report.
func (s *txn) cosignedCovering(index int64, head verify.Checkpoint) ([]verify.CosignedCheckpoint, error) {
	notes, err := s.cosignedNotes()
	if err != nil || len(notes) == 0 {
		return nil, err
	}
	signer, err := s.logSigner()
	if err != nil {
		return nil, err
	}
	var covering []verify.CosignedCheckpoint
	for _, cosigned := range notes {
		alarm, err := s.checkAgainstNote(cosigned.signed, head.TreeSize)
		if err != nil {
			return nil, err
		}
		if cosigned.size <= index || alarm != nil {
			continue
		}
		hashes, err := tlog.ProveTree(head.TreeSize, cosigned.size, s.hashReader())
		path, err := convert(hashes, err, merkle.Hex)
		if err != nil {
			return nil, err
		}
		covering = append(covering, verify.CosignedCheckpoint{Note: cosigned.signed, LogKey: signer.Key, Path: path})
	}
	return covering, nil
}
