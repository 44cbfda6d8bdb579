package ca_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// node is the test's own model of an issued token.
type node struct {
	token  string
	claims *verify.Claims
	kind   verify.Kind
	parent *node
}

func (n *node) under(test func(*node) bool) bool {
	return n != nil && (test(n) || n.parent.under(test))
}

var scopeUniverse = []string{"*", "tool:*", "tool:x", "tool:y", "data:*", "data:x"}

// growForest makes random requests in a new company, and returns the tokens that the authority agreed to.
func growForest(t *rapid.T, f *fixture) []*node {
	f.use(
		fmt.Sprint("c", must(f.authority.Revision(ctx))),
		rapid.SampledFrom([]verify.Profile{verify.ProfileCounsel, verify.ProfileVane}).Draw(t, "profile"),
	)
	var nodes []*node
	parents := []*node{nil}
	for range 40 {
		f.advance(time.Duration(rapid.IntRange(0, 40_000).Draw(t, "ms")) * time.Millisecond)
		n := &node{parent: parents[len(parents)-1-rapid.IntRange(0, len(parents)-1).Draw(t, "parent")]}
		agent := rapid.SampledFrom(agents).Draw(t, "agent")
		from := ""
		if n.parent != nil {
			from = n.parent.claims.ID
		}
		var scopes verify.Scopes
		if rapid.Bool().Draw(t, "ask") {
			scopes = rapid.SliceOfN(rapid.SampledFrom(scopeUniverse), 1, 2).Draw(t, "scopes")
		}
		if rapid.Bool().Draw(t, "delegate") {
			d, _ := f.Delegate(ctx, ca.DelegationRequest{AgentID: agent, From: from, Scopes: scopes})
			n.token = d.Token
		} else {
			if n.parent != nil {
				agent = verify.Name(n.parent.claims.Holder())
			}
			ttl := time.Duration(rapid.IntRange(1800, 86400).Draw(t, "ttl")) * time.Second
			p, _ := f.IssuePassport(ctx, ca.PassportRequest{AgentID: agent, Delegation: from, Scopes: scopes, TTL: &ttl})
			n.token = p.Token
		}
		if n.token == "" {
			continue
		}
		result := f.check(n.token)
		n.claims = result.Claims
		n.kind = result.Kind
		nodes = append(nodes, n)
		if n.kind == verify.KindDelegation {
			parents = append(parents, n)
		}
	}
	return nodes
}

// allows is scope matching written out again, for one concrete permission.
func allows(scopes verify.Scopes, category, name string) bool {
	return scopes == nil || slices.Contains(scopes, "*") || slices.Contains(scopes, category+":*") ||
		slices.Contains(scopes, category+":"+name)
}

func TestAChildNeverHasMoreScopeOrTimeThanItsParent(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	children := 0
	rapid.Check(t, func(t *rapid.T) {
		for _, n := range growForest(t, f) {
			if n.parent == nil {
				continue
			}
			children++
			if n.claims.ExpiresAt.After(n.parent.claims.ExpiresAt) {
				t.Fatalf("a child ends at %v, after its parent at %v", n.claims.ExpiresAt, n.parent.claims.ExpiresAt)
			}
			for _, permission := range []string{"tool:x", "tool:y", "tool:z", "data:x", "data:z", "attest:write"} {
				category, name, _ := strings.Cut(permission, ":")
				if allows(n.claims.Scopes, category, name) && !allows(n.parent.claims.Scopes, category, name) {
					t.Fatalf("%v allows %s, and its parent %v does not", n.claims.Scopes, permission, n.parent.claims.Scopes)
				}
			}
		}
	})
	if children < 100 {
		t.Errorf("only %d children were made, which shows little", children)
	}
}

func TestExactlyTheDescendantsFallWithARevocationOrSuspension(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	rapid.Check(t, func(t *rapid.T) {
		nodes := growForest(t, f)
		target := rapid.SampledFrom(nodes).Draw(t, "target")
		struck := func(n *node) bool { return n == target }
		var foreseen, fell []ca.Credential
		if agent := verify.Name(target.claims.Holder()); rapid.Bool().Draw(t, "suspend") {
			struck = func(n *node) bool { return n.claims.Holder() == target.claims.Holder() }
			foreseen = must(f.AgentFallout(ctx, agent))
			fell = must(f.SuspendAgent(ctx, agent, "")).Cascade
			must(f.ResumeAgent(ctx, agent))
		} else {
			foreseen = must(f.Fallout(ctx, target.kind, target.claims.ID))
			fell = must(f.Revoke(ctx, target.kind, target.claims.ID, "")).Cascade
		}
		if !slices.EqualFunc(foreseen, fell, func(a, b ca.Credential) bool { return a.ID == b.ID }) {
			t.Fatalf("the preview listed %d, and %d fell", len(foreseen), len(fell))
		}
		list := must(f.Revocations(ctx, true)).Revoked
		for _, n := range nodes {
			listed := slices.ContainsFunc(list, func(r verify.Revocation) bool { return r.ID == n.claims.ID })
			want, code := n.under(struck), f.check(n.token).Report().Code
			if listed != want || (code == verify.PassportRevoked) != want {
				t.Fatalf("%s: listed %v, code %q; want revoked = %v", verify.ChainText(n.claims.Chain), listed, code, want)
			}
		}
		f.wantSoundLog()
	})
}

func TestNothingDerivedDuringARevocationEscapes(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	root := f.delegate("a", "")
	var group, started sync.WaitGroup
	for _, company := range []*ca.Company{f.Company, f.Company, f.reopened()} {
		started.Add(1)
		group.Go(func() {
			for round := range 40 {
				child, err := company.Delegate(ctx, ca.DelegationRequest{AgentID: "b", From: root.Token})
				if err == nil {
					_, err = company.IssuePassport(ctx, ca.PassportRequest{AgentID: "b", Delegation: child.Token})
				}
				if round == 0 {
					started.Done()
				}
				if err != nil {
					wantError(t, err, ca.BadToken, "revoked")
					return
				}
			}
		})
	}
	started.Wait()
	must(f.Revoke(ctx, verify.KindDelegation, root.ID, "stop"))
	group.Wait()
	for node, err := range ca.All(ctx, "", treeOf(f, ca.TreeView{})) {
		if err != nil || node.Status != ca.Revoked {
			t.Errorf("%s %s is %s: %v", node.Kind, node.ID, node.Status, err)
		}
	}
	wantError(t, errorOf(f.Revoke(ctx, verify.KindDelegation, root.ID, "")), ca.Conflict, "Delegation is already revoked")
	f.wantSoundLog()
}

func TestSuspension(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	svid, passport, bystander := must(f.AgentSVID(ctx, "a")).Token, f.passport("a", ""), f.passport("b", "")
	given := f.delegate("b", svid)
	givenPassport := f.passport("b", given.ID)
	must(f.SuspendAgent(ctx, "a", "misbehaved"))

	f.wantCode(verify.PassportRevoked, svid, passport.Token, given.Token, givenPassport.Token)
	f.wantCode("", bystander.Token)
	if why := f.check(givenPassport.Token).Refusal.Message; !strings.Contains(why, "a was suspended: misbehaved") {
		t.Errorf("the reason is %q", why)
	}
	for _, err := range []error{
		errorOf(f.AgentSVID(ctx, "a")), errorOf(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "a"})),
		errorOf(f.Delegate(ctx, ca.DelegationRequest{AgentID: "a"})), errorOf(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a"})),
		errorOf(f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "x"})),
	} {
		wantError(t, err, ca.Denied, "Agent is suspended: a")
	}
	wantError(t, errorOf(f.Delegate(ctx, ca.DelegationRequest{AgentID: "c", From: svid})), ca.BadToken, "a is suspended")

	must(f.ResumeAgent(ctx, "a"))
	f.wantCode("", svid, f.passport("a", "").Token)
	f.wantCode(verify.PassportRevoked, passport.Token, given.Token)
}

func TestKeyRotationAndGrace(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.delegate("a", "")
	passport := f.passport("a", "")
	rotation := must(f.reopened().RotateKey(ctx, 10*time.Minute))
	child := f.passport("a", delegation.ID)
	if f.check(child.Token).Claims.KeyID != rotation.KeyID || child.ExpiresIn != 600 ||
		len(must(f.PublicKeys(ctx, false)).Keys) != 2 {
		t.Errorf("a child should be signed by the new key and end with its parent's grace: %+v", child)
	}
	f.advance(10*time.Minute - time.Millisecond)
	f.wantCode("", passport.Token)
	f.advance(time.Millisecond)
	f.wantCode(verify.SignatureInvalid, passport.Token, delegation.Token)
	status := must(f.Credential(ctx, "", passport.ID)).Status
	if status != ca.Expired || must(f.Keys(ctx))[1].State != ca.KeyRetired {
		t.Errorf("after the grace the passport is %s", status)
	}
	if len(must(f.PublicKeys(ctx, false)).Keys) != 1 || len(must(f.PublicKeys(ctx, true)).Keys) != 2 {
		t.Error("the retired key should be listed only with all")
	}
	f.wantSoundLog()
}

func TestRevokingAKey(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	svid := must(f.AgentSVID(ctx, "a")).Token
	delegation := f.delegate("a", "")
	rotation := must(f.RotateKey(ctx, ca.DefaultGrace))
	child := f.passport("a", delegation.ID)
	unrelated := f.passport("b", "")

	if got := must(f.RevokeKey(ctx, rotation.PreviousKeyID, "leaked")); got.ActiveKeyID != rotation.KeyID ||
		len(got.Cascade) != 2 {
		t.Errorf("got %+v", got)
	}
	f.wantCode(verify.SignatureInvalid, svid, delegation.Token)
	f.wantCode(verify.PassportRevoked, child.Token)
	f.wantCode("", unrelated.Token)

	if got := must(f.RevokeKey(ctx, rotation.KeyID, "")); got.ActiveKeyID == rotation.KeyID {
		t.Error("revoking the active key did not rotate it")
	}
	f.wantCode(verify.SignatureInvalid, unrelated.Token)
	f.wantCode("", f.passport("b", "").Token)
	status := must(f.TokenStatus(ctx, unrelated.ID))
	if status.Status != "revoked" || status.Verify(must(f.PublicKeys(ctx, false)).Set) != nil {
		t.Errorf("got %+v", status)
	}
	f.wantSoundLog()
}
