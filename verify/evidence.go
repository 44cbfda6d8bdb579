package verify

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// EvidenceType and EvidenceVersion mark an evidence file.
const (
	EvidenceType    = "vane-evidence"
	EvidenceVersion = 1
)

// Evidence shows, to someone with only the company's public keys, who allowed what one record records.
// It holds no token.
type Evidence struct {
	Type      string `json:"type"`
	Version   int    `json:"v"`
	CompanyID string `json:"companyId"`
	Index     int64  `json:"index"`
	// Authority is the records that the subject rests on, from the top down.
	Authority  []ProvedRecord `json:"authority"`
	Subject    ProvedRecord   `json:"subject"`
	Checkpoint Checkpoint     `json:"checkpoint"`
	// Cosigned is what witnesses have cosigned that covers every record here.
	Cosigned []CosignedCheckpoint `json:"cosigned,omitempty"`
	// Args and Salt, if present, are those of a call, and give its argsDigest.
	Args jsontext.Value `json:"args,omitzero"`
	Salt []byte         `json:"salt,omitzero"`
}

// ProvedRecord is a record and its path to the root that the evidence's checkpoint signs.
type ProvedRecord struct {
	Record Record      `json:"record"`
	Path   []ProofStep `json:"proof"`
}

// Verify checks each record and its proof, and that the links hold: each record names the one above it, scopes only
// narrow and cover the tool, and times fit. No record may be missing or left over.
func (e *Evidence) Verify(keys KeySet) error {
	if _, err := e.check(keys); err != nil {
		return err
	}
	_, err := e.checkCosigned(nil)
	return err
}

// check returns the links, with the subject's last.
func (e *Evidence) check(keys KeySet) ([]link, error) {
	if err := e.Checkpoint.Verify(keys); err != nil {
		return nil, err
	}
	var links []link
	for _, proved := range append(slices.Clone(e.Authority), e.Subject) {
		l, err := e.checkRecord(proved, keys)
		if err != nil {
			return nil, recordFault(proved.Record.Index, err)
		}
		links = append(links, l)
	}
	subject := links[len(links)-1]
	if subject.index != e.Index {
		return nil, fmt.Errorf("the file is about record %d, and holds record %d in its place", e.Index, subject.index)
	}
	if err := e.checkArgs(subject); err != nil {
		return nil, recordFault(subject.index, err)
	}
	return links, checkLinks(links[:len(links)-1], subject)
}

func (e *Evidence) checkRecord(proved ProvedRecord, keys KeySet) (link, error) {
	if err := proved.Record.Verify(keys); err != nil {
		return link{}, err
	}
	proof := Proof{Index: proved.Record.Index, TreeSize: e.Checkpoint.TreeSize, Path: proved.Path}
	climbed, err := proof.Climb(proved.Record.Hash)
	if err != nil {
		return link{}, err
	}
	if climbed[len(climbed)-1] != e.Checkpoint.RootHash {
		return link{}, errors.New("its path does not lead to the root that the checkpoint signs")
	}
	l, err := readLink(proved.Record)
	if err == nil && l.companyID != e.CompanyID {
		err = fmt.Errorf("it belongs to %s, and the file says %s", text.Quote(l.companyID), text.Quote(e.CompanyID))
	}
	return l, err
}

func (e *Evidence) checkArgs(subject link) error {
	if e.Args == nil && e.Salt == nil {
		return nil
	}
	canonical, err := CanonicalArgs(e.Args)
	if err != nil {
		return err
	}
	if len(e.Salt) != SaltSize || SaltedDigest(e.Salt, canonical) != subject.ArgsDigest {
		return errors.New("the arguments in the file are not the ones that it records")
	}
	return nil
}

func auditEvidence(
	members map[string]jsontext.Value, keys KeySet, since *Checkpoint, witnesses []WitnessKey,
) (Audit, error) {
	var version int
	if json.Unmarshal(members["v"], &version) != nil || version != EvidenceVersion {
		return Audit{}, fmt.Errorf("the evidence has version %s, and this vane reads version %d",
			shown(members["v"]), EvidenceVersion)
	}
	if since != nil {
		return Audit{}, errors.New("an evidence file cannot show that the log has only grown: give an export or a chain")
	}
	var evidence Evidence
	// No signature covers an unknown member, which a reader might believe.
	if err := decodeMembers(members, &evidence, json.RejectUnknownMembers(true)); err != nil {
		return failedAudit(fmt.Errorf("the evidence cannot be read: %w", err), 0), nil
	}
	links, err := evidence.check(keys)
	if err != nil {
		return failedAudit(err, 0), nil
	}
	witnessed, err := evidence.checkCosigned(witnesses)
	if err != nil {
		return failedAudit(err, 0), nil
	}
	shown := append([]string{tell(links, evidence.Args)}, witnessed...)
	return Audit{
		Valid:      true,
		MerkleRoot: evidence.Checkpoint.RootHash,
		Records:    int64(len(links)),
		Shown:      strings.Join(shown, "\n"),
		Caveat:     evidence.caveat(links),
	}, nil
}

func (e *Evidence) caveat(links []link) string {
	unshown := []string{"that nothing was revoked before it", "that the action itself took place"}
	if slices.ContainsFunc(links, func(l link) bool { return l.Operator != "" && l.By != "ssh" }) {
		unshown = append(unshown, "that a self-reported name is true")
	}
	if links[len(links)-1].PartnerIndex != 0 {
		unshown = append(unshown, "who at the partner allowed its agent")
	}
	if links[len(links)-1].ArgsDigest != "" && e.Salt == nil {
		unshown = append(unshown, "what the arguments were")
	}
	last := len(unshown) - 1
	return "this file cannot show " + strings.Join(unshown[:last], ", ") + " or " + unshown[last]
}
