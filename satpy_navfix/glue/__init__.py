"""Join the core to satpy's Scenes, its YAML and trollflow2's chains."""
