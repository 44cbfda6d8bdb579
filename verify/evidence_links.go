package verify

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// link is what an evidence file's checks read of a record. The exported fields are those of the authority's own
// payloads, and are empty on a record that an agent attested.
type link struct {
	By           string    `json:"by"`
	Operator     string    `json:"operator"`
	ID           string    `json:"jti"`
	Scopes       Scopes    `json:"scopes"`
	Chain        []string  `json:"delegationChain"`
	DelegationID string    `json:"delegationId"`
	PassportID   string    `json:"passportId"`
	ExpiresAt    time.Time `json:"expiresAt"`
	SignIn       string    `json:"signIn"`

	Server     string `json:"server"`
	Tool       string `json:"tool"`
	Resource   bool   `json:"resource"`
	Capability string `json:"capability"`
	ArgsDigest string `json:"argsDigest"`
	Code       Code   `json:"code"`
	LeewayMs   int64  `json:"leewayMs"`

	GrantID    string      `json:"grantId"`
	GrantIDs   []string    `json:"grantIds"`
	Status     GrantStatus `json:"status"`
	ApprovalID string      `json:"approvalId"`

	TargetOrg    string `json:"targetOrg"`
	Partner      string `json:"partner"`
	PartnerIndex int64  `json:"partnerIndex"`

	index              int64
	at                 time.Time
	action             string
	agentID, companyID string
	binding            Binding
}

// The authority's own actions that links run through.
const (
	delegationIssued = "vane.delegation.issued"
	passportIssued   = "vane.passport.issued"
	passportRotated  = "vane.passport.rotated"
	grantAdded       = "vane.grant.added"
	grantApproved    = "vane.grant.approved"
	approvalApproved = "vane.approval.approved"
	approvalDenied   = "vane.approval.denied"
	partnerAdded     = "vane.partner.added"
	toolAllowed      = "vane.tool.allowed"
	callAllowed      = "vane.call.allowed"
)

func readLink(record Record) (l link, _ error) {
	action, err := record.Action()
	if err != nil {
		return l, err
	}
	if strings.HasPrefix(action.Type, "vane.") {
		if err := json.Unmarshal(action.Payload, &l); err != nil {
			return l, jcs.Explain(err)
		}
	}
	l.index = record.Index
	l.action = action.Type
	l.agentID = action.AgentID
	l.companyID = action.CompanyID
	l.at, _ = time.Parse(time.RFC3339, record.Timestamp) // checked with its hash
	l.binding, err = record.Binding()
	return l, err
}

func (l link) isPassport() bool { return l.action == passportIssued || l.action == passportRotated }

func (l link) issues() bool { return l.action == delegationIssued || l.isPassport() }

// acts reports whether the record says that an agent used its authority, as against asking to or losing it.
func (l link) acts() bool {
	return l.action == toolAllowed || l.action == callAllowed || !strings.HasPrefix(l.action, "vane.")
}

// restsOn is the jti of the token that the record names as its authority, or "".
func (l link) restsOn() string {
	switch subject, _, _ := strings.Cut(strings.TrimPrefix(l.action, "vane."), "."); {
	case l.Partner != "": // its jti is of another company's log
		return ""
	case l.issues():
		return cmp.Or(l.PassportID, l.DelegationID)
	case l.ID != "" && slices.Contains([]string{"tool", "approval", "passport", "delegation"}, subject):
		return l.ID
	}
	return l.binding.TokenID
}

// checkLinks climbs from the subject, and takes from the end of the authority each record that it needs.
func checkLinks(authority []link, subject link) error {
	c := &climber{rest: authority, subject: subject}
	for _, step := range []func() error{c.takeApproval, c.takeGrants, c.takePartner, c.takeTokens} {
		if err := step(); err != nil {
			return err
		}
	}
	if len(c.rest) > 0 {
		return recordFault(c.rest[len(c.rest)-1].index, fmt.Errorf("record %d does not rest on it", subject.index))
	}
	return nil
}

type climber struct {
	rest    []link
	subject link
}

// take removes the last record of the authority, which must be the one that below names.
func (c *climber) take(below link, what string, is func(link) bool) (link, error) {
	if len(c.rest) == 0 || !is(c.rest[len(c.rest)-1]) {
		return link{}, recordFault(below.index,
			fmt.Errorf("it rests on %s, whose record is not in its place in the file", text.Clip(what)))
	}
	above := c.rest[len(c.rest)-1]
	c.rest = c.rest[:len(c.rest)-1]
	if above.index >= below.index {
		return link{}, recordFault(below.index, fmt.Errorf("it comes before record %d, which it rests on", above.index))
	}
	return above, nil
}

func (c *climber) takeApproval() error {
	call := c.subject
	decided := approvalApproved
	switch {
	case call.Code == "APPROVAL_DENIED":
		decided = approvalDenied
	case call.action != toolAllowed || call.ApprovalID == "":
		return nil
	}
	approval, err := c.take(call, "approval "+call.ApprovalID, func(l link) bool {
		return l.action == decided && l.ApprovalID == call.ApprovalID
	})
	if err != nil {
		return err
	}
	if approval.agentID != call.agentID || approval.Server != call.Server || approval.Tool != call.Tool ||
		approval.ArgsDigest != call.ArgsDigest {
		return recordFault(call.index, errors.New("its approval is for another agent, tool or arguments"))
	}
	return nil
}

func (c *climber) takeGrants() error {
	call := c.subject
	if !call.acts() {
		return nil
	}
	ids := call.GrantIDs
	if call.GrantID != "" {
		ids = []string{call.GrantID}
	}
	for _, id := range slices.Backward(ids) {
		is := func(action string) func(link) bool {
			return func(l link) bool { return l.action == action && l.GrantID == id }
		}
		approved := len(c.rest) > 0 && is(grantApproved)(c.rest[len(c.rest)-1])
		if approved {
			if _, err := c.take(call, "grant "+id, is(grantApproved)); err != nil {
				return err
			}
		}
		grant, err := c.take(call, "grant "+id, is(grantAdded))
		switch {
		case err != nil:
			return err
		case grant.Status != GrantActive && !approved:
			return recordFault(grant.index, errors.New("the grant was made pending, and its approval is not in the file"))
		case grant.Capability != cmp.Or(call.Tool, call.Capability):
			return recordFault(call.index, errors.New("its grant is of another capability"))
		case !grant.ExpiresAt.IsZero() && call.at.After(grant.ExpiresAt.Add(callSkew)):
			return recordFault(call.index, errors.New("its grant had expired"))
		}
	}
	return nil
}

func (c *climber) takePartner() error {
	call := c.subject
	if call.PartnerIndex == 0 {
		return nil
	}
	added, err := c.take(call, "the partner "+call.Partner, func(l link) bool {
		return l.action == partnerAdded && l.Partner == call.Partner && l.index == call.PartnerIndex
	})
	if err != nil || !call.acts() {
		return err
	}
	wanted := call.scope()
	if _, covered := added.Scopes.Match(wanted); !covered {
		return recordFault(call.index, fmt.Errorf("%s is not covered by record %d", text.Clip(wanted), added.index))
	}
	return nil
}

// scope is what a guarded call needs.
func (l link) scope() string {
	if l.Resource {
		return "resource:read"
	}
	return "tool:" + l.Tool
}

func (c *climber) takeTokens() error {
	for below := c.subject; below.restsOn() != ""; {
		id := below.restsOn()
		above, err := c.take(below, "token "+id, func(l link) bool { return l.issues() && l.ID == id })
		if err != nil {
			return err
		}
		if err := checkHop(above, below); err != nil {
			return recordFault(below.index, err)
		}
		below = above
	}
	return nil
}

// checkHop holds a record to the token that it rests on.
func checkHop(above, below link) error {
	wanted := below.Scopes
	switch {
	case below.issues():
		if err := checkDerived(above, below); err != nil {
			return err
		}
		if wanted == nil {
			wanted = Scopes{"*"}
		}
	case above.agentID != below.agentID:
		return fmt.Errorf("it is %s's, and the token that it names is %s's", text.Quote(below.agentID),
			text.Quote(above.agentID))
	case !below.acts():
		return nil
	case below.Resource || below.Tool != "":
		wanted = Scopes{below.scope()}
	}
	if wider := above.Scopes.Uncovered(wanted); above.Scopes != nil && len(wider) > 0 {
		return fmt.Errorf("%s is not covered by record %d", text.Clip(wider.String()), above.index)
	}
	if !below.at.Before(above.ExpiresAt.Add(time.Duration(below.LeewayMs) * time.Millisecond)) {
		return fmt.Errorf("the token of record %d had expired by then", above.index)
	}
	return nil
}

func checkDerived(above, below link) error {
	if below.ExpiresAt.After(above.ExpiresAt) {
		return fmt.Errorf("it outlasts record %d", above.index)
	}
	// A passport's chain has the company in front, where its delegation's starts at an agent.
	longer, shorter := below.Chain, above.Chain
	if !below.isPassport() && len(below.Chain) > 0 {
		longer, shorter = above.Chain, below.Chain[:len(below.Chain)-1]
	}
	extra := len(longer) - len(shorter)
	if extra < 0 || extra > 1 || !slices.Equal(longer[extra:], shorter) {
		return fmt.Errorf("its chain does not continue that of record %d", above.index)
	}
	return nil
}
