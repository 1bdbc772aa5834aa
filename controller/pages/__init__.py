"""What the generated pages share: the report, the plan's page and that of `reproduce`."""
