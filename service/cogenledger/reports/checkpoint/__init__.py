"""What a seal keeps of its work, so that the next seal need not read the same readings again."""
