package strokkur

// SetMaxUpload replaces [Config.MaxUpload] while the node runs, for a host that
// shares one uplink among several nodes. It refuses what [Config.Check] would.
func (n *Node) SetMaxUpload(bitsPerSecond int) error {
	changed := n.env.Policy
	changed.MaxUpload = bitsPerSecond
	err := changed.Check()
	if err == nil {
		n.engine.SetMaxUpload(bitsPerSecond)
	}
	return err
}
