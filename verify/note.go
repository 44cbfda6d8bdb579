package verify

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	cosignature "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/verify/text"
)

// maxNoteBytes has room for 32 post-quantum signatures.
const maxNoteBytes = 256 << 10

// Note is a checkpoint in the form that witnesses read: a C2SP signed note. Nothing vouches for its fields until
// SignedBy or CosignedBy has succeeded.
type Note struct {
	// Origin names the log.
	Origin   string
	TreeSize int64
	Root     tlog.Hash

	signed string
}

// ParseNote reads a checkpoint of three lines and its signatures, and verifies none of them.
func ParseNote(signed string) (Note, error) {
	if len(signed) > maxNoteBytes {
		return Note{}, errors.New("the note is over the limit of 256 KiB")
	}
	_, err := note.Open([]byte(signed), nil)
	unverified, ok := errors.AsType[*note.UnverifiedNoteError](err)
	if !ok {
		return Note{}, errors.New("the note is malformed: expected text, an empty line and signature lines")
	}
	lines := strings.Split(unverified.Note.Text, "\n")
	if len(lines) != 4 || lines[0] == "" {
		return Note{}, errors.New("the note is no checkpoint: expected an origin, a size and a root, each on a line")
	}
	size, err := strconv.ParseInt(lines[1], 10, 64)
	if err != nil || size < 0 || size > maxTreeSize || strconv.FormatInt(size, 10) != lines[1] {
		return Note{}, fmt.Errorf("the note's size is %s, expected a number of records", text.Quote(lines[1]))
	}
	root, err := tlog.ParseHash(lines[2])
	if err != nil || root.String() != lines[2] {
		return Note{}, fmt.Errorf("the note's root is %s, expected 32 bytes in base64", text.Quote(lines[2]))
	}
	return Note{Origin: lines[0], TreeSize: size, Root: root, signed: signed}, nil
}

// Text is what a log and its witnesses sign.
func (n Note) Text() string { return fmt.Sprintf("%s\n%d\n%s\n", n.Origin, n.TreeSize, n.Root) }

// SignedBy checks the log's own signature, given its verifier key.
func (n Note) SignedBy(logKey string) error {
	verifier, err := note.NewVerifier(logKey)
	if err != nil {
		return errors.New("the log's key is not a verifier key")
	}
	if verifier.Name() != n.Origin {
		return fmt.Errorf("the note is of the log %s, and its key is of another", text.Quote(n.Origin))
	}
	_, err = n.signatureOf(verifier)
	return err
}

// CosignedBy checks a witness's cosignature. It returns that line of the note, and the time that the witness gives.
func (n Note) CosignedBy(witness WitnessKey) (line string, at time.Time, _ error) {
	if witness.verifier == nil {
		return "", at, errors.New("no witness key was given")
	}
	signature, err := n.signatureOf(witness.verifier)
	if err != nil {
		return "", at, err
	}
	at, err = cosignature.CoSigV1Timestamp(signature)
	if err != nil || at.Unix() <= 0 || at.Unix() > lastCosignedSecond {
		return "", time.Time{}, fmt.Errorf("the cosignature of %s has no usable time", text.Clip(witness.Name()))
	}
	return "— " + signature.Name + " " + signature.Base64 + "\n", at, nil
}

// lastCosignedSecond ends the year 9999, past which a time cannot be written in RFC 3339.
const lastCosignedSecond = 253402300799

var errNotSigned = errors.New("the note has no signature")

func (n Note) signatureOf(verifier note.Verifier) (note.Signature, error) {
	name := text.Clip(verifier.Name())
	opened, err := note.Open([]byte(n.signed), note.VerifierList(verifier))
	if errors.As(err, new(*note.UnverifiedNoteError)) {
		return note.Signature{}, fmt.Errorf("%w by this key of %s", errNotSigned, name)
	}
	if err != nil || opened.Text != n.Text() {
		return note.Signature{}, fmt.Errorf("the signature of %s on the note is wrong", name)
	}
	return opened.Sigs[0], nil
}
